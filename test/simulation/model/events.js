// "Each committed change has exactly one event, and one that did not commit has none."

import { Violation } from './violation.js';

/** Events of sign-ins, codes, tokens and sessions are batched, and a kill may lose them. The model leaves them alone. */
export const isEventOfChange = ({ type }) => /^(user|identity|factors?|role|tenant|department)\./.test(type);

/** Every attempt comes from an address of its own. */
export const eventsCausedBy = (attempt, events) => events.filter(({ address }) => address === attempt.address);

/** Checks the events of one attempt, and tells whether the one that stands for its change is among them. */
export function checkEventsOf(attempt, events) {
  const { action, outcome } = attempt;
  const caused = eventsCausedBy(attempt, events);
  if (caused.length === 0) return false;

  const types = caused.map(({ type }) => type);
  const complain = (what) => new Violation(`"${action.title}" ${what}: ${types.join(', ')}`);
  if (outcome === 'refused') throw complain('was refused, and has events');

  const allowed = action.change ? [action.change.event, ...(action.change.otherEvents ?? [])] : [];
  if (types.some((type) => !allowed.includes(type))) throw complain('has an event of another change');
  if (new Set(types).size < types.length) throw complain('has an event twice');
  if (!types.includes(action.change.event)) throw complain('has only a part of its events');
  const isMisfiled = caused.some(({ tenant_id }) => tenant_id !== action.user.tenant.id);
  if (isMisfiled) throw complain('has events in another tenant');
  const isAboutUser = action.change.record === action.user.key;
  const namesAnother = isAboutUser && caused.some(({ user_id }) => user_id !== action.user.id);
  if (namesAnother) throw complain('has events about another user');
  return true;
}
