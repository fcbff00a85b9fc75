// Hands a one-time code to its sender. Where no message is to go out, it imitates the last real send instead, so that neither the
// time nor the outcome of a request tells whether an address has a user.

import { setTimeout as sleep } from 'node:timers/promises';
import type { Caller } from '../caller.ts';
import { unavailable } from '../errors.ts';
import type { Purpose, SmsMessage } from '../hooks.ts';
import type { Channel } from '../values/channel.ts';

const DEADLINE_MS = 8000;
/** For how long after a real send has failed a pretended one fails too. */
const FAILURE_MEMORY_MS = 60_000;
const NEVER = Number.NEGATIVE_INFINITY;

/** Sends one SMS. It resolves once the gateway has taken the message. */
export type SmsSender = (message: SmsMessage) => unknown;

/** A code on its way to a mobile or an email, which `address` is. */
export interface CodeMessage {
  address: string;
  code: string;
  purpose: Purpose;
  caller: Caller;
}

/** Sends a code over one channel. It resolves once the gateway or the mail server has taken the message. */
export type CodeSender = (message: CodeMessage) => unknown;

/** Makes the delivery of one channel's codes. What it remembers of the last send is this node's alone. */
export function createDelivery(channel: Channel, sender: CodeSender) {
  let lastDurationMs = 0;
  let lastFailedAt = NEVER;

  const notSent = (why: string) => unavailable(channel, 'the code could not be sent', new Error(why));

  /** Sends a message, or refuses with a 503. */
  async function deliver(message: CodeMessage, { isToUser }: { isToUser: boolean }): Promise<void> {
    const startedAt = performance.now();
    try {
      await sendWithinDeadline(sender, message);
      lastFailedAt = NEVER;
    } catch (error) {
      // Only a user's failure is remembered: a stranger could cause one with an address that the gateway refuses.
      if (isToUser) lastFailedAt = performance.now();
      // A hook's error may quote the message, and the code must not reach the log.
      const why = String((error as Error)?.message ?? error);
      throw notSent(why.replaceAll(message.code, '***'));
    } finally {
      lastDurationMs = performance.now() - startedAt;
    }
  }

  /** Sends nothing, but takes as long as the last real send did, and fails if that has lately failed. */
  async function pretend(): Promise<void> {
    await sleep(lastDurationMs);
    if (performance.now() - lastFailedAt < FAILURE_MEMORY_MS) throw notSent('the last real send failed');
  }

  return { deliver, pretend };
}

async function sendWithinDeadline(sender: CodeSender, message: CodeMessage): Promise<void> {
  const timer = new AbortController();
  const deadline = sleep(DEADLINE_MS, undefined, { signal: timer.signal }).then(() => {
    throw new Error(`no answer within ${DEADLINE_MS} ms`);
  });
  // A hook may throw at once, and the race must see that as a rejection.
  const send = async () => sender(message);
  try {
    await Promise.race([deadline, send()]);
  } finally {
    timer.abort();
  }
}
