// What a page of the console consists of. `routes.ts` serves each page that is described in this way.

import type { Administrator } from '../admin/administrator.ts';
import type { Params } from '../http/params.ts';
import type { Api } from './api.ts';

/** One request of an administrator to a page. */
export interface Visit {
  api: Api;
  admin: Administrator;
  /** The parameters in the page's own path, such as the `id` of /users/:id. */
  path: Params;
  query: Params;
}

/** What follows an action that has succeeded. With neither member, the browser goes back to the same page. */
export interface NextStep {
  /** The page to go to, as a path below /admin. */
  goTo?: string;
  /** What to show in this answer and never again, such as a client's new secret. */
  showOnce?: object;
}

/** A `sensitive` action needs a recent sign-in. A `dangerous` action needs a tick in a box as well. */
export type Risk = 'sensitive' | 'dangerous';

/** What one of a page's forms does when it is posted. */
export interface Action {
  /** A function, where the risk depends on what the form changes. */
  risk?: Risk | ((form: Params) => Risk | undefined);
  /** Set where a reload or a double click must not run the action again. */
  once?: true;
  run(visit: Visit, form: Params): Promise<NextStep | undefined>;
}

/** A page of the console, with the actions of its forms. */
export interface ConsolePage {
  /** The path below /admin. */
  path: string;
  /** The name of a template in views/console. */
  template: string;
  /** Reads what the template shows. */
  load(visit: Visit): Promise<object>;
  /** A posted form names its action in the field `action`. */
  actions?: Record<string, Action>;
}

/** Copies the named parameters, leaving out those that have no value. */
export function pick<Name extends string>(params: Params, ...names: Name[]) {
  const picked: { [Picked in Name]?: string } = {};
  for (const name of names) {
    if (params[name]) picked[name] = params[name];
  }
  return picked;
}
