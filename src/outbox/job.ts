// A job is work that a change owes and that cannot be part of its transaction, such as ending tokens in Redis or calling
// a webhook. It is stored in that transaction, so it exists if and only if the change does.
//
// Every job must be safe to run twice, on two nodes at once, and late.

/**
 * Who first tries a job. Whatever is left or has failed is tried again by any running server.
 *
 * - `before_answer`: whoever made the change, who answers with a success only once the job is done.
 * - `at_once`: whoever made the change, if they can. Its failure is not theirs.
 * - `by_server`: a running server, within a second.
 */
export type FirstTry = 'before_answer' | 'at_once' | 'by_server';

/** A kind of job, with the rules by which jobs of that kind are tried. */
export interface JobKind<Payload> {
  /** The name is stored with each job, and so never changes. */
  name: string;
  firstTry: FirstTry;
  /** The seconds to wait after this many failed tries, or `undefined` to give up. */
  retryAfter(failures: number): number | undefined;
  /** Whether the job stays listed for a while after it has finished. */
  isKept?: true;
  /** Never set. It ties the kind to the type of its payload. */
  payload?: Payload;
}

/** A job that is about to be stored. */
export interface Job<Payload = unknown> {
  kind: JobKind<Payload>;
  payload: Payload;
  /** Where the work goes, such as one webhook's endpoint. Each lane has its own workers, so a dead one holds up no other. */
  lane: string;
  /** Whom a `before_answer` job is about: see `subjectOf`. */
  subject?: string;
  /** A few words for listings. Unlike the payload, they are not sealed. */
  label?: string;
}

/** Does a job, or throws. `id` is the same at each try. */
export type JobHandler<Payload> = (payload: Payload, id: string) => Promise<unknown>;

/** A failure that says more than "try again". Its message is stored and shown, so it holds no secret. */
export class JobFailure extends Error {
  override name = 'JobFailure';
  /** Another try would be of no use. */
  readonly isFinal: boolean;
  /** The receiver has asked that the next try wait at least this many seconds. */
  readonly notBefore: number;

  constructor(message: string, { isFinal = false, notBefore = 0 } = {}) {
    super(message);
    this.isFinal = isFinal;
    this.notBefore = notBefore;
  }
}

/**
 * Names whom a job or event is about: its user, or else its tenant. A change finds the jobs that it must finish by this
 * name.
 */
export function subjectOf({ userId, tenantId }: { userId?: string; tenantId?: string }): string | undefined {
  if (userId !== undefined) return `user:${userId}`;
  return tenantId === undefined ? undefined : `tenant:${tenantId}`;
}

const HOUR = 3600;
const TRIES_IN_THREE_DAYS = 83;

/** For a receiver that is down: waits that double from two seconds up to an hour, for about three days. */
export function backOff(failures: number): number | undefined {
  return failures < TRIES_IN_THREE_DAYS ? Math.min(2 ** failures, HOUR) : undefined;
}
