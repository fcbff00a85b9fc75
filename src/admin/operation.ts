// The types of an admin operation, from which the compiler checks both its definition and the console's calls to it.

import type { z } from 'zod';
import type { Operation } from '../http/operation.ts';
import type { Params } from '../http/params.ts';
import type { Administrator } from './administrator.ts';

/** An operation's method and its path below /admin, such as `GET /api/users/:id`. */
export type Endpoint = `${Uppercase<Operation['method']>} /${string}`;

type Segments<Path> = Path extends `${infer First}/${infer Rest}` ? First | Segments<Rest> : Path;
type ParamName<Segment> = Segment extends `:${infer Name}` ? Name : never;

/** The parameters in an endpoint's path. For `GET /api/users/:id`, that is `{ id: string }`. */
export type PathParams<Path> = Record<ParamName<Segments<Path>>, string>;

/** The arguments of one call of an operation, before its schemas have checked them. */
export interface AdminCall {
  path?: Params;
  query?: Params;
  body?: object;
  /** For a change by the console: the record that its form was filled from, as the API gave it. */
  shown?: object;
}

/**
 * The arguments that one particular operation takes. A form may leave any field out, or empty it, which gives null.
 * So the compiler checks the fields' names and types, and the schemas decide at run time which must have a value.
 */
export interface CallOf<Path, Query extends z.ZodObject, Body extends z.ZodObject> extends AdminCall {
  path: PathParams<Path>;
  query: { [Name in keyof Query['shape']]?: string };
  body: { [Name in keyof Body['shape']]?: z.input<Body['shape'][Name]> | null };
}

/** An operation of the admin API: a route that the console can also call directly. */
export interface AdminOperation<Name extends string = string, Call = AdminCall, Answer = unknown> extends Operation {
  /** The method by which the console calls the operation, as in `api.getUser(…)`. */
  name: Name;
  /** Runs the operation without HTTP, and without waiting for a turn. The console takes one turn for a whole page. */
  perform(admin: Administrator, call: Call): Promise<Answer>;
}
