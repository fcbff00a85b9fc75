// Sends the request of one action, with its fault, and sorts the answer.

import { NoAnswer } from './cluster/network.js';
import { Violation } from './model/violation.js';

const isKill = (fault) => fault?.kind.startsWith('kill') ?? false;

/** 'succeeded', 'refused', or 'unknown' where the caller cannot tell what has happened. */
function outcomeOf(action, answer) {
  if (answer === undefined || answer.status === 503) return 'unknown';
  const succeeded = action.succeeded?.(answer) ?? answer.status < 300;
  return succeeded ? 'succeeded' : 'refused';
}

function describe({ action, node, fault, struck, answer, outcome, isRetry }) {
  const request = `${isRetry ? 'retry: ' : ''}${action.title}, on node ${node}`;
  const sabotage = fault ? ` [${fault.kind}: ${struck}]` : '';
  const reason = answer?.body?.reason ?? answer?.body?.error ?? answer?.dom?.querySelector('[role=alert]')?.text;
  const details = answer ? [answer.status, reason?.trim()].filter(Boolean).join(' ') : 'no answer';
  return `${request}${sabotage} -> ${outcome} ${details}`;
}

/** `killable` has the nodes that a fault of this round may kill. Any other node must answer. */
async function answerTo(scene, action, route, killable) {
  try {
    return await scene.network.along(route, action.send);
  } catch (error) {
    // The second is how `fetch` fails when a node dies in the middle of its answer.
    const isSilence = error instanceof NoAnswer || error.message === 'terminated';
    if (isSilence && killable.includes(route.node)) return undefined;
    throw error;
  }
}

/** The nodes that the faults of these moves may kill, or that those of these attempts have killed. */
export const killableBy = (moves) => moves.filter(({ fault }) => isKill(fault)).map(({ node }) => node);

export async function attempt(scene, { action, node, fault, isRetry }, killable) {
  const route = { node, fault, address: scene.network.newAddress() };
  const answer = await answerTo(scene, action, route, killable);
  const hasKilled = answer === undefined && isKill(fault);
  const struck = hasKilled ? await scene.nodes[node].lastCall() : route.struck;

  const outcome = outcomeOf(action, answer);
  // A request that makes fewer than `nth` calls meets no fault.
  const made = { action, node, address: route.address, fault: struck && fault, struck, answer, outcome, isRetry };
  scene.story.push(`  ${describe(made)}`);
  scene.counts.noteAttempt(made);

  if (outcome !== 'unknown' && answer.status >= 500) {
    throw new Violation(`"${action.title}" got ${answer.status}\n${scene.nodes[node].errors()}`);
  }
  return made;
}
