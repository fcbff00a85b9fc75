// The table of steps. To add an operation, add an entry to one of these files.
//
// An entry is `{ weight, prepare }`. The weight says how often it is drawn. `prepare(scene, user, choice)` gets a random user and
// a random number, does what must come first, such as opening a form, and gives an action, or nothing if it cannot be done now.
//
// An action is the one request that meets faults and races, and what the manual says about it:
//
//   title                    A line for the report of a failure.
//   user                     Whom it concerns.
//   send()                   Sends it. It may be called more than once.
//   needs(records)           Whether the records allow it. If they do, it must succeed or get 503.
//
// The rest is optional:
//
//   succeeded(answer)        Whether this answer is a success. Without it, any 2xx is.
//   agrees(records, answer)  Whether a success says what the records do.
//   mayBeRefused(answer)     Whether the manual allows this refusal too.
//   isRightRefusal(answer)   Whether a refusal is the one that is due. Without it, any is, so long as it has a cause.
//   signsIn                  Whether it makes a new sign-in.
//   token, signIn            The access token or the sign-in that it presents, and that must not have ended.
//   spends                   The single-use credentials that it presents.
//   isStale()                Whether they may have expired, so that it is not to be replayed.
//   revokes                  The sign-in that it ends.
//   keep(answer, tools)      Keeps what a success has brought, for later steps.
//   change                   What it does to the records:
//     record, fields           A name for the record, and the fields that it sets. Of two changes to one, the second may get 409.
//     event, otherEvents       The type of its audit event, and of any that may come with it.
//     apply(records)           Makes the change in the model. The tokens that this ends follow from model/records.js.
//     signsOut(records)        Whether it also signs the user out everywhere.
//     password                 The password that it sets.

import { ACCOUNT_STEPS } from './account.js';
import { ADMIN_STEPS } from './admin.js';
import { CONSOLE_STEPS } from './console.js';
import { GRANT_STEPS } from './grants.js';
import { PAGE_STEPS } from './pages.js';
import { TOKEN_STEPS } from './tokens.js';
import { TRESPASS_STEPS } from './trespass.js';

export const STEPS = {
  ...GRANT_STEPS,
  ...PAGE_STEPS,
  ...TOKEN_STEPS,
  ...ACCOUNT_STEPS,
  ...ADMIN_STEPS,
  ...CONSOLE_STEPS,
  ...TRESPASS_STEPS,
};
