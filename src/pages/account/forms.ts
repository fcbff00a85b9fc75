import type { Params } from '../../http/params.ts';
import { type Forms, type Outcome, seeOther } from '../forms.ts';
import type { AccountHandler, AccountRequest } from './request.ts';

/** Does what a form of the account page asks for, and answers. */
export type AccountAction = (request: AccountRequest, form: Params) => Promise<void>;

/** Makes the handler of a posted form. If `act` is refused, `show` draws the page again with the reason. */
export function formHandler(
  forms: Forms,
  act: AccountAction,
  show: (request: AccountRequest, outcome: Outcome) => Promise<void>,
): AccountHandler {
  return (request) =>
    forms.handle(
      request.ctx,
      request.tiedTo,
      (form) => act(request, form),
      (outcome) => show(request, outcome),
    );
}

/** Goes back to the account page, which then shows the text `account.done.<deed>`. */
export function redirectAsDone({ ctx, url }: AccountRequest, deed: string): void {
  seeOther(ctx, url('', { done: deed }));
}
