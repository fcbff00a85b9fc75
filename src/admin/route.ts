import type { Context } from 'koa';
import { z } from 'zod';
import { assertNotOvertaken } from '../accounts/preconditions.ts';
import { invalidRequest } from '../errors.ts';
import { readBody } from '../http/body.ts';
import type { Operation } from '../http/operation.ts';
import { type Params, parseParams, toParams } from '../http/params.ts';
import { type Id, isId, parseId } from '../values/id.ts';
import { type Administrator, within } from './administrator.ts';
import type { InTurn } from './turns.ts';

interface Spec<Query extends z.ZodObject, Body extends z.ZodType, Answer extends z.ZodType> {
  summary: string;
  query?: Query;
  json?: Body;
  answer?: Answer;
  status?: number;
  run(request: {
    admin: Administrator;
    id: Id;
    /** The path's other parameters. */
    path: Params;
    query: z.output<Query>;
    body: z.output<Body>;
    /** Refuses the request if `current`, a record as the API gives it, is no longer what a form of the console has shown. */
    assertAsShown(current: object): void;
  }): Promise<z.input<Answer>>;
}

export interface AdminCall {
  path?: Params;
  query?: Params;
  body?: object;
  /** For a change by the console: the record that its form was filled from, as the API gave it. */
  shown?: object;
}

/** `perform` is the route without HTTP, for the console, which takes one turn for a whole page. */
export type AdminOperation = Operation & { perform(admin: Administrator, call: AdminCall): Promise<unknown> };

export type Route = ReturnType<typeof createRoute>;

export const queryId = z.string().refine(isId, 'must be a whole number').optional();

export const inTenant = z.strictObject({ tenant_id: queryId.describe("By default, the administrator's own") });

export const paging = {
  cursor: queryId.describe('The next_cursor of the page before'),
  limit: z.coerce.number().int().min(1).max(500).default(50),
};

export const pageOf = <Item extends z.ZodType>(item: Item) =>
  z.object({ items: z.array(item), next_cursor: z.string().nullable() });

/** `found` was asked for with one more than `limit`, which tells whether another page follows. */
export function toPage<Row extends { id: Id }, Item>(found: Row[], limit: number, toItem: (row: Row) => Item) {
  const rows = found.slice(0, limit);
  return { items: rows.map(toItem), next_cursor: found.length > limit ? (rows.at(-1)?.id ?? null) : null };
}

async function readJson(ctx: Context): Promise<object> {
  if (!ctx.is('json')) throw invalidRequest('body_invalid', 'the body must be application/json');
  return readBody(ctx);
}

/** The only way to make an admin route, so that none can skip the administrator's check or its schemas. */
export function createRoute(
  authorize: (ctx: Context) => Promise<Administrator>,
  tenantIdFor: (name: string) => Promise<string>,
  inTurn: InTurn,
) {
  /** A tenant may be named by its external id. One that is unknown must look to a confined administrator like any other's. */
  async function idFor(admin: Administrator, name: string) {
    const id = await tenantIdFor(name);
    return isId(id.trim()) ? id : within(admin, id);
  }
  const withTenantId = async (admin: Administrator, sent: object) =>
    'tenant_id' in sent && typeof sent.tenant_id === 'string'
      ? { ...sent, tenant_id: await idFor(admin, sent.tenant_id) }
      : sent;

  return <Query extends z.ZodObject, Body extends z.ZodType, Answer extends z.ZodType = z.ZodVoid>(
    method: Operation['method'],
    path: string,
    { run, ...spec }: Spec<Query, Body, Answer>,
  ): AdminOperation => {
    async function perform(admin: Administrator, call: AdminCall) {
      const { path: named = {}, query: asked = {}, body: sent = {}, shown } = call;
      const id =
        named.id === undefined
          ? ''
          : parseId(path.startsWith('/api/tenants/') ? await idFor(admin, named.id) : named.id, 'id');
      const query = parseParams(spec.query ?? z.strictObject({}), await withTenantId(admin, asked)) as z.output<Query>;
      const body = (spec.json && parseParams(spec.json, await withTenantId(admin, sent))) as z.output<Body>;
      const assertAsShown = (current: object) => shown && assertNotOvertaken(shown, current, sent);
      return run({ admin, id, path: named, query, body, assertAsShown });
    }

    return {
      ...spec,
      method,
      path: `/admin${path}`,
      needs: 'admin',
      perform,
      async handle(ctx) {
        const admin = await authorize(ctx);
        ctx.body = await inTurn(admin, async () => {
          const body = spec.json && (await readJson(ctx));
          return perform(admin, { path: toParams(ctx.params ?? {}), query: toParams(ctx.query), body });
        });
        ctx.status = spec.status ?? (spec.answer ? 200 : 204);
      },
    };
  };
}
