// Direct answers: our own answers to the common cases of the two busiest endpoints, which oidc-provider then never sees.

import type { Context } from 'koa';
import type { Client } from '../../config/client.ts';
import { isSane, type Params } from '../../http/params.ts';
import type { ClientAuthentication } from '../clients/authentication.ts';
import type { ClientRequest, RawParams } from '../state.ts';

/**
 * Answers the common case of an endpoint from our own token functions, at a fraction of oidc-provider's cost. Where the
 * request is not that case, it gives nothing and has changed nothing. oidc-provider then answers, and so words every
 * refusal of the protocol's.
 */
export interface DirectRoute {
  /** All the parameters that the common case may send, beside the client's credentials. */
  params: string[];
  answer(ctx: Context, client: Client, params: Params): Promise<object | undefined> | undefined;
}

/** Gives the direct answer to a request, or nothing if oidc-provider must answer. */
export type AnswerDirectly = (request: ClientRequest, ctx: Context) => Promise<object | undefined> | undefined;

/** Each of these headers brings in a rule that only oidc-provider's route knows of. */
const UNCOMMON_HEADERS = ['origin', 'dpop', 'tenant-id', 'oauth-client-attestation', 'oauth-client-attestation-pop'];

function hasUncommonHeader({ req: { headers } }: Context): boolean {
  return UNCOMMON_HEADERS.some((name) => headers[name] !== undefined);
}

/** Whether each parameter is one that the route expects, and has one value of proper text. */
function hasOnlyCommonParams(form: RawParams, route: DirectRoute): boolean {
  for (const name in form) {
    const value = form[name];
    if (value === undefined) continue;

    const isExpected = route.params.includes(name) || name === 'client_id' || name === 'client_secret';
    if (!isExpected) return false;
    if (typeof value !== 'string' || value === '' || !isSane(name, value)) return false;
  }
  return true;
}

/** Makes the function that hands a plain request of an authenticated client to the direct route for its path. */
export function directAnswers(
  routes: Record<string, DirectRoute>,
  authentication: ClientAuthentication,
): AnswerDirectly {
  return (request, ctx) => {
    const { calledAs, form } = request;
    const route = routes[calledAs];
    if (!route || !form) return undefined;
    if (hasUncommonHeader(ctx) || !hasOnlyCommonParams(form, route)) return undefined;

    const client = authentication.plainlyAuthenticated(request, ctx);
    if (!client) return undefined;
    return route.answer(ctx, client, form as Params);
  };
}
