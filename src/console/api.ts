// How the console calls the admin API: in this process, through methods whose arguments and answers the compiler knows.

import type { Administrator } from '../admin/administrator.ts';
import type { AdminCall, AdminOperation } from '../admin/operation.ts';
import type { adminOperations } from '../admin/operations.ts';

/** The union of all operations, each with its own name, arguments and answer. */
type KnownOperation = ReturnType<typeof adminOperations>[number];

/** Refuses a field that `Known` does not have. TypeScript does that by itself only where the object is written out. */
type Exactly<Given, Known> = Given & Record<Exclude<keyof Given, keyof Known>, never>;

/** An operation whose path has parameters must be given each of them. */
type WithPath<Path, Rest> = keyof Path extends never ? [call?: Rest] : [call: Rest & { path: Path }];

type Method<Call extends Required<Omit<AdminCall, 'shown'>>, Answer> = <
  Query extends Call['query'],
  Body extends Call['body'],
>(
  ...call: WithPath<
    Call['path'],
    { query?: Exactly<Query, Call['query']>; body?: Exactly<Body, Call['body']>; shown?: object }
  >
) => Answer;

/**
 * The admin API as one administrator calls it, with a method for each operation: `api.getUser({ path: { id } })`.
 * The values come from what the administrator typed, so each operation's schemas still check them when it runs.
 */
export type Api = {
  [Known in KnownOperation as Known['name']]: Method<Parameters<Known['perform']>[1], ReturnType<Known['perform']>>;
};

/** Makes the `Api` whose operations run as this administrator. */
export function createApi(operations: AdminOperation[], admin: Administrator): Api {
  const methods = operations.map(({ name, perform }) => [name, (call: AdminCall = {}) => perform(admin, call)]);
  return Object.fromEntries(methods);
}
