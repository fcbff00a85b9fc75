// Wraps answers in the shape that an old app expects, such as { "code": 0, "data": … }.

import type { Context, Middleware } from 'koa';
import type { Client } from '../config/client.ts';
import type { ClientList } from '../config/client-list.ts';
import type { Envelope } from '../config/envelope.ts';
import { type Answer, type Hooks, hookClient } from '../hooks.ts';
import type { Failures } from '../http/failures.ts';
import type { ClientAuthentication } from '../oauth/clients/authentication.ts';
import { oauthState } from '../oauth/state.ts';

const ISSUES_TOKENS = /^\/(oauth\/token|user\/regist|authentication\/\w+)$/;

interface Parts {
  envelopes: Record<string, Envelope>;
  hooks: Hooks;
  clients: ClientList;
  clientAuthentication: ClientAuthentication;
  failures: Failures;
}

type Body = Record<string, unknown>;

/** Copies a template, with the whole answer in place of "$body", and one of its fields in place of "$name". */
function fill(template: unknown, body: Body): unknown {
  if (template === '$body') return body;
  if (typeof template === 'string' && /^\$\w+$/.test(template)) {
    const name = template.slice(1);
    return Object.hasOwn(body, name) ? (body[name] ?? null) : null;
  }
  if (Array.isArray(template)) return template.map((item) => fill(item, body));
  if (typeof template !== 'object' || template === null) return template;
  return Object.fromEntries(Object.entries(template).map(([key, value]) => [key, fill(value, body)]));
}

function wrap({ success = '$body', error = '$body', errorStatus }: Envelope, { status, body }: Answer): Answer {
  if (status < 400) return { status, body: fill(success, body as Body) };
  return { status: errorStatus ?? status, body: fill(error, body as Body) };
}

/**
 * Makes the layer that applies a client's envelope, and then the `formatResponse` hook. It reshapes refusals too, so it
 * stands outside the layer that turns errors into answers.
 */
export function reshapeAnswers({ envelopes, hooks, clients, clientAuthentication, failures }: Parts): Middleware {
  /** A refused token request has no authenticated client, and is answered in the manner of the client that it names. */
  function clientNamedBy(ctx: Context): Client | undefined {
    const { request } = oauthState(ctx);
    const basic = request?.basic ?? clientAuthentication.readBasic(ctx);
    if (basic?.client) return basic.client;
    const clientId = ctx.oidc?.client?.clientId ?? ctx.oidc?.params?.client_id ?? request?.form?.client_id;
    return clients.get(clientId);
  }

  /** The client whose answer this is, if answers of this kind are reshaped. */
  function addresseeOf(ctx: Context): Client | undefined {
    if (ctx.method === 'OPTIONS') return undefined;
    if (ctx.path === '/user/me' || ctx.path === '/user/logout') {
      // Spring's UserInfoTokenServices lets in whoever gets a 2xx, so a refused bearer token is never reshaped.
      return ctx.status === 200 ? oauthState(ctx).bearerClient : undefined;
    }
    return ISSUES_TOKENS.test(ctx.path) ? clientNamedBy(ctx) : undefined;
  }

  async function reshape(standard: Answer, client: Client): Promise<Answer> {
    const envelope = client.envelope === undefined ? undefined : envelopes[client.envelope];
    const wrapped = envelope ? wrap(envelope, standard) : standard;
    const formatted = await hooks.formatResponse?.({ client: hookClient(client), ...wrapped });
    const { status = wrapped.status, body = wrapped.body } = formatted ?? {};
    return { status, body };
  }

  return async (ctx, next) => {
    await next();
    const client = addresseeOf(ctx);
    if (!client) return;
    try {
      const { status, body } = await reshape({ status: ctx.status, body: ctx.body }, client);
      if (typeof body === 'string') ctx.type = 'text';
      ctx.body = body;
      ctx.status = status;
    } catch (error) {
      // The standard answer must not go out instead, since the hook may have been meant to encrypt it.
      failures.answer(ctx, error);
    }
  };
}
