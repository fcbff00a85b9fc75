// The checks that a posted form must pass before its action runs.

import { conflict, invalidRequest } from '../errors.ts';
import { type Params, required } from '../http/params.ts';
import { assertRecent, type Holder } from '../self-service/holder.ts';
import { storeKey } from '../state/keys.ts';
import type { Store } from '../state/store.ts';
import { digest } from '../state/vault.ts';
import type { Action, ConsolePage } from './page.ts';

/** For how long a form that works once is remembered as sent, in seconds. */
const SENT_FORM_TTL = 30 * 86_400;

/** Finds the action that a posted form names, and refuses a name that the page does not have. */
export function findAction({ actions = {} }: ConsolePage, form: Params): Action {
  const name = form.action ?? '';
  const action = Object.hasOwn(actions, name) ? actions[name] : undefined;
  if (!action) throw invalidRequest('parameter_invalid', 'this page has no such action');
  return action;
}

/** Refuses a risky action unless the administrator signed in recently and, if it is dangerous, has ticked the box. */
export function assertPrecautionsTaken(action: Action, form: Params, holder: Holder): void {
  const risk = typeof action.risk === 'function' ? action.risk(form) : action.risk;
  if (!risk) return;

  assertRecent(holder);
  if (risk === 'dangerous' && !form.confirmed) {
    throw invalidRequest('confirmation_missing', 'tick the box to confirm');
  }
}

/** Notes that a form has been sent, by the random value in its field `once`. Refuses a form that was sent before. */
export async function markAsSent(store: Store, form: Params): Promise<void> {
  const key = storeKey('console_form', digest(required(form, 'once')));
  const isFirstTime = await store.add(key, {}, SENT_FORM_TTL);
  if (!isFirstTime) throw conflict('already_sent', 'this form has already been sent');
}
