// The layer in front of the endpoints that clients call: token, introspection, revocation, PAR and device authorization.

import type { Context, Middleware, Next } from 'koa';
import type { KoaContextWithOIDC } from 'oidc-provider';
import { hasPlainForm, readBody } from '../../http/body.ts';
import { sendJson } from '../../http/json.ts';
import { bodyParams, type Params, toParams } from '../../http/params.ts';
import type { ClientAuthentication } from '../clients/authentication.ts';
import type { AnswerDirectly } from '../direct/request.ts';
import { hideBody, leaveCorsToProvider } from '../internals.ts';
import { CLIENT_AUTHENTICATED, ROUTES } from '../provider/paths.ts';
import { type ClientRequest, oauthState, type RawParams } from '../state.ts';
import type { GrantHandler } from './handler.ts';

/**
 * Another name for the token endpoint, such as /authentication/form. It works the grant type out from the parameters, and
 * may bring a grant handler to use in place of that grant type's own.
 */
export type TokenAlias = (params: Params) => { grantType: string; handler?: GrantHandler };

/** A step that fills in or checks part of a request. With nothing to do it gives no promise, which saves an `await`. */
export type RequestStep = (request: ClientRequest, ctx: Context) => Promise<unknown> | undefined;

/** A step that follows the issue of tokens by oidc-provider, and may still change the answer. */
export type AnswerStep = (ctx: KoaContextWithOIDC) => Promise<unknown> | undefined;

/** Makes the step that adds `grant_type` to a request which came by another name for the token endpoint. */
export function resolveAlias(aliases: Map<string, TokenAlias>): RequestStep {
  async function applyAlias(alias: TokenAlias, request: ClientRequest, ctx: Context): Promise<void> {
    const params = request.form ? toParams(request.form) : await bodyParams(ctx);
    const { grantType, handler } = alias(params);
    request.form = { ...params, grant_type: grantType };
    request.grantHandler = handler;
  }

  return (request, ctx) => {
    const alias = aliases.get(request.calledAs);
    return alias && applyAlias(alias, request, ctx);
  };
}

function isTextOrTexts(value: unknown): boolean {
  if (typeof value === 'string') return true;
  return Array.isArray(value) && value.every((item) => typeof item === 'string');
}

/**
 * The step that reads a plain form, or takes over the body that an earlier layer has read. Any other body is left for
 * oidc-provider to read or refuse.
 */
export const readForm: RequestStep = (request, ctx) => {
  if (request.form) return undefined;
  if (!hasPlainForm(ctx.req) && !oauthState(ctx).body) return undefined;

  return readBody(ctx).then((body) => {
    // JSON and the rewriteRequest hook may give values of any type.
    const isAllText = Object.values(body).every(isTextOrTexts);
    request.form = isAllText ? (body as RawParams) : toParams(body);
  });
};

function sendDirectAnswer({ endpoint }: ClientRequest, ctx: Context, answer: object): void {
  // The route's name in the log and the metrics, which a router would have set.
  ctx._matchedRoute = endpoint;
  // The token endpoint's answer may still get an envelope, so it cannot be sent yet.
  if (endpoint === ROUTES.token) ctx.body = answer;
  else sendJson(ctx, answer);
}

/** Makes the request look to oidc-provider as if it had come straight to the endpoint. */
function prepareForProvider({ endpoint, calledAs, form }: ClientRequest, ctx: Context): void {
  // `adjustParams` gives oidc-provider the form that we have read.
  if (form) hideBody(ctx);
  if (endpoint === calledAs) return;

  leaveCorsToProvider(ctx);
  ctx.path = endpoint;
}

interface Parts {
  aliases: Map<string, TokenAlias>;
  clientAuthentication: ClientAuthentication;
  requestSteps: RequestStep[];
  answerDirectly: AnswerDirectly;
  answerSteps: AnswerStep[];
}

/**
 * Makes the layer that reads a client's request once, into a `ClientRequest`, and then answers it directly or has
 * oidc-provider answer. Other requests pass untouched.
 */
export function clientRequests(parts: Parts): Middleware {
  const { aliases, clientAuthentication, requestSteps, answerDirectly, answerSteps } = parts;

  async function serve(request: ClientRequest, ctx: Context, next: Next): Promise<void> {
    oauthState(ctx).request = request;
    for (const step of requestSteps) {
      const running = step(request, ctx);
      if (running) await running;
    }

    const answer = await answerDirectly(request, ctx);
    if (answer) sendDirectAnswer(request, ctx, answer);
    else await passToProvider(request, ctx, next);
  }

  async function passToProvider(request: ClientRequest, ctx: Context, next: Next): Promise<void> {
    await clientAuthentication.normalizeBasic(request, ctx);
    prepareForProvider(request, ctx);
    await next();
    if (ctx.status !== 200) return;

    // oidc-provider answers with empty text, which is a content type that libraries do not expect of us.
    if (request.endpoint === ROUTES.revocation) ctx.body = {};

    if (request.endpoint !== ROUTES.token) return;
    for (const step of answerSteps) {
      const running = step(ctx as KoaContextWithOIDC);
      if (running) await running;
    }
  }

  return (ctx, next) => {
    if (ctx.req.method !== 'POST') return next();

    const calledAs = ctx.request.path;
    const endpoint = aliases.has(calledAs) ? ROUTES.token : calledAs;
    // The guard of `captcha.paths` may have read the body of any other of oidc-provider's routes, too.
    const isBodyRead = oauthState(ctx).body !== undefined;
    if (!CLIENT_AUTHENTICATED.has(endpoint) && !isBodyRead) return next();

    return serve({ endpoint, calledAs, basic: clientAuthentication.readBasic(ctx) }, ctx, next);
  };
}
