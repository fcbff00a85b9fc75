// The refusals that an operator's hooks can throw. Unlike ours, their reasons can be any names.

import * as errors from './errors.ts';
import { operatorsReason } from './refusal-reasons.ts';

/** Refuses a sign-in with 400 `invalid_grant`. `reason` is for programs, and `description` for people. */
export function invalidGrant(reason: string, description: string, particulars?: errors.Particulars): errors.Refusal {
  return errors.invalidGrant(operatorsReason(reason), description, particulars);
}

/** Answers 503, because the service that `reason` names is down. `cause` goes to the log, never to the caller. */
export function unavailable(reason: string, description: string, cause?: unknown): errors.Refusal {
  return errors.unavailable(operatorsReason(reason), description, cause);
}
