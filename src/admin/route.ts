// What every operation of the admin API goes through, whether it is called over HTTP or by the console.

import type { Context } from 'koa';
import { z } from 'zod';
import { assertNotOvertaken } from '../accounts/preconditions.ts';
import { invalidRequest } from '../errors.ts';
import { readBody } from '../http/body.ts';
import type { Operation } from '../http/operation.ts';
import { parseParams, toParams } from '../http/params.ts';
import { type Id, isId, parseId } from '../values/id.ts';
import { type Administrator, confineTenant } from './administrator.ts';
import type { AdminCall, AdminOperation, CallOf, Endpoint, PathParams } from './operation.ts';
import type { InTurn } from './turns.ts';

/** A call whose arguments have passed the operation's schemas. */
interface CheckedCall<Path, Query, Body> {
  admin: Administrator;
  /** The path's `:id`, as a whole number. It is empty where the path has none. */
  id: Id;
  /** The path's parameters as they were sent. */
  path: PathParams<Path>;
  query: Query;
  body: Body;
  /** Refuses the call if `current`, a record as the API gives it, is no longer what a form of the console has shown. */
  assertAsShown(current: object): void;
}

interface Definition<Name, Path, Query extends z.ZodObject, Body extends z.ZodObject, Answer extends z.ZodType> {
  name: Name;
  summary: string;
  query?: Query;
  json?: Body;
  answer?: Answer;
  status?: number;
  run(call: CheckedCall<Path, z.output<Query>, z.output<Body>>): Promise<z.input<Answer>>;
}

/** Defines an operation of the admin API. */
export type Route = ReturnType<typeof createRoute>;

interface Parts {
  authorize(ctx: Context): Promise<Administrator>;
  /** Turns a tenant's external id into its id, and gives back any other text as it is. */
  tenantIdFor(name: string): Promise<string>;
  inTurn: InTurn;
}

const NO_FIELDS = z.strictObject({});

function splitEndpoint(endpoint: Endpoint) {
  const [method, path] = endpoint.split(' ') as [string, string];
  return { method: method.toLowerCase() as Operation['method'], path: `/admin${path}` };
}

async function readJson(ctx: Context): Promise<object> {
  if (!ctx.is('json')) throw invalidRequest('body_invalid', 'the body must be application/json');
  return readBody(ctx);
}

/** Makes `route`, the only way to define an admin operation, so that none can skip the administrator's check or its schemas. */
export function createRoute({ authorize, tenantIdFor, inTurn }: Parts) {
  /** A tenant may be named by its external id. To a confined administrator, an unknown name must look like another tenant's. */
  async function resolveTenant(admin: Administrator, name: string): Promise<string> {
    const id = await tenantIdFor(name);
    if (isId(id.trim())) return id;
    return confineTenant(admin, id);
  }

  async function parsePathId(admin: Administrator, path: string, sent: string | undefined): Promise<Id> {
    if (!sent) return '';
    const namesTenant = path.startsWith('/admin/api/tenants/');
    const id = namesTenant ? await resolveTenant(admin, sent) : sent;
    return parseId(id, 'id');
  }

  /** Checks a query or a body against its schema, after turning its `tenant_id` into an id. */
  async function parseArguments(admin: Administrator, schema: z.ZodType, sent: object): Promise<unknown> {
    if ('tenant_id' in sent && typeof sent.tenant_id === 'string') {
      const tenantId = await resolveTenant(admin, sent.tenant_id);
      return parseParams(schema, { ...sent, tenant_id: tenantId });
    }
    return parseParams(schema, sent);
  }

  return function route<
    Name extends string,
    Path extends Endpoint,
    Query extends z.ZodObject = typeof NO_FIELDS,
    Body extends z.ZodObject = typeof NO_FIELDS,
    Answer extends z.ZodType = z.ZodVoid,
  >(
    endpoint: Path,
    definition: Definition<Name, Path, Query, Body, Answer>,
  ): AdminOperation<Name, CallOf<Path, Query, Body>, z.input<Answer>> {
    const { run, ...spec } = definition;
    const { method, path } = splitEndpoint(endpoint);

    async function perform(admin: Administrator, call: AdminCall) {
      const sentBody = call.body ?? {};
      const id = await parsePathId(admin, path, call.path?.id);
      const query = await parseArguments(admin, spec.query ?? NO_FIELDS, call.query ?? {});
      const body = spec.json ? await parseArguments(admin, spec.json, sentBody) : undefined;

      return run({
        admin,
        id,
        path: call.path as PathParams<Path>,
        query: query as z.output<Query>,
        body: body as z.output<Body>,
        assertAsShown(current) {
          if (call.shown) assertNotOvertaken(call.shown, current, sentBody);
        },
      });
    }

    async function handle(ctx: Context) {
      const admin = await authorize(ctx);
      ctx.body = await inTurn(admin, async () => {
        const body = spec.json ? await readJson(ctx) : undefined;
        return perform(admin, { path: toParams(ctx.params ?? {}), query: toParams(ctx.query), body });
      });
      ctx.status = spec.status ?? (spec.answer ? 200 : 204);
    }

    return { ...spec, method, path, needs: 'admin', perform, handle };
  };
}
