// Puts the whole server together: its routes, and the layers that every request passes through.

import { Router } from '@koa/router';
import type { Middleware } from 'koa';
import { createCaptchaGuard } from '../api/captcha-guard.ts';
import type { GatherMetrics } from '../api/metrics.ts';
import type { ApiOperation } from '../api/operations.ts';
import { settingsWarnings } from '../config/warnings.ts';
import { dispatch } from '../http/dispatch.ts';
import { edge, trustOnly } from '../http/edge.ts';
import { rewriteRequests } from '../http/rewrite.ts';
import { cors } from '../oauth/clients/cors.ts';
import { resolveTenantStep } from '../oauth/clients/tenant.ts';
import { clientRequests, readForm, resolveAlias, type TokenAlias } from '../oauth/grants/request.ts';
import { redirectPostedPages } from '../oauth/provider/posted-pages.ts';
import { handOverReadBodies } from '../oauth/provider/read-bodies.ts';
import { limitAnonymousPages } from '../pages/anonymous-guard.ts';
import { renderBareAnswers } from '../pages/screens.ts';
import { acceptSpringRequests, endReplacedTokens, tokenInQuery } from '../spring/compat.ts';
import { reshapeAnswers } from '../spring/envelopes.ts';
import { reuseTokens } from '../spring/token-reuse.ts';
import { wireApi } from './api.ts';
import type { Backend } from './backend.ts';
import { mountPages } from './pages.ts';
import { type Protocol, wireProtocol } from './protocol.ts';
import { type SignInLogic, wireSignIn } from './sign-in.ts';
import { type Web, wireWeb } from './web.ts';

/** The parts from which the routes and the layers are made. Each is made from those before it. */
interface Parts {
  backend: Backend;
  web: Web;
  logic: SignInLogic;
  protocol: Protocol;
}

type Metrics = Awaited<ReturnType<typeof mountMetrics>>;

/** Mounts the API, the pages and the console, and gives the API's operations. */
async function mountRoutes(router: Router, { backend, web, logic, protocol }: Parts): Promise<ApiOperation[]> {
  const api = wireApi(backend, logic, web, protocol);
  for (const { method, path, handle } of api.operations) {
    if (handle) router.register(path, [method], handle);
  }

  const { forms, signedIn } = mountPages(router, backend, logic, web, protocol);

  const { settings, store } = backend;
  if (settings.admin.console) {
    const { consoleRoutes } = await import('../console/routes.ts');
    const { issuer, views, failures, errorPage } = web;
    consoleRoutes(router, {
      settings,
      issuer,
      operations: api.admin,
      inTurn: api.inTurn,
      signedIn,
      store,
      forms,
      views,
      failures,
      errorPage,
    });
  }
  return api.operations;
}

/** Mounts /metrics, if the settings turn it on. */
async function mountMetrics(router: Router, { settings, database, trail }: Backend, gatherMetrics?: GatherMetrics) {
  const { token } = settings.metrics;
  if (!token) return undefined;

  const { createMetrics } = await import('../api/metrics.ts');
  const metrics = createMetrics(token, database.jobs, gatherMetrics);
  router.get('/metrics', metrics.serve);
  trail.observe(metrics.count);
  return metrics;
}

/** The paths that stand for the token endpoint, such as Spring's /authentication/form. */
function tokenAliasesOf(operations: ApiOperation[]): Map<string, TokenAlias> {
  const aliases = new Map<string, TokenAlias>();
  for (const { path, tokenAlias } of operations) {
    if (tokenAlias) aliases.set(path, tokenAlias);
  }
  return aliases;
}

/** The layer for the endpoints that clients call, with its steps before the answer and after it. */
function clientRequestLayer(
  { backend, web, protocol }: Parts,
  aliases: Map<string, TokenAlias>,
  captchaGuard: ReturnType<typeof createCaptchaGuard>,
) {
  const { store, sealedStore, vault, signIns, organization } = backend;
  const { tokens, families, clientAuthentication, answerDirectly } = protocol;

  const requestSteps = [
    acceptSpringRequests(web.clients),
    resolveAlias(aliases),
    captchaGuard.forEndpoint,
    readForm,
    resolveTenantStep(organization),
  ];
  const answerSteps = [
    reuseTokens({ store, sealedStore, vault, tokens, signIns }),
    endReplacedTokens(store),
    families.endSurplus,
  ];
  return clientRequests({ aliases, clientAuthentication, requestSteps, answerDirectly, answerSteps });
}

interface Routes {
  router: Router;
  aliases: Map<string, TokenAlias>;
  metrics: Metrics;
}

/** The layers that a request passes through, from the outside in. oidc-provider's own routes come after them all. */
function layersOf(parts: Parts, { router, aliases, metrics }: Routes): Middleware[] {
  const { settings, hooks, limits, log } = parts.backend;
  const { issuer, clients, callers, failures, views, errorPage } = parts.web;
  const { tokens, clientAuthentication, revokeOldTokens } = parts.protocol;
  const { envelopes } = settings;

  const captchaGuard = createCaptchaGuard(settings.captcha.paths, parts.logic.captchas, callers);
  const guardsPaths = settings.captcha.paths.length > 0;
  const reshapes = hooks.formatResponse || Object.keys(envelopes).length > 0;

  // A layer that these settings and hooks do not need is `undefined`.
  const layers = [
    reshapes ? reshapeAnswers({ envelopes, hooks, clients, clientAuthentication, failures }) : undefined,
    metrics?.measure,
    edge(issuer, failures, log),
    hooks.rewriteRequest ? rewriteRequests(hooks.rewriteRequest) : undefined,
    cors(clients, issuer),
    tokenInQuery(tokens),
    redirectPostedPages(views.base),
    limitAnonymousPages(limits.anonymous, errorPage),
    guardsPaths ? captchaGuard.layer : undefined,
    dispatch(router),
    handOverReadBodies,
    clientRequestLayer(parts, aliases, captchaGuard),
    revokeOldTokens,
    renderBareAnswers(views, errorPage),
  ];
  return layers.filter((layer) => layer !== undefined) as Middleware[];
}

/** Wires the whole server, and so checks all that it is made from, without starting anything. */
export async function assemble(backend: Backend, issuer: string, gatherMetrics?: GatherMetrics) {
  const { settings } = backend;
  const web = wireWeb(backend, issuer);
  const logic = await wireSignIn(backend, issuer, web.clients);
  const protocol = await wireProtocol(backend, logic, web);
  const parts = { backend, web, logic, protocol };

  const router = new Router({ sensitive: true });
  const operations = await mountRoutes(router, parts);
  const metrics = await mountMetrics(router, backend, gatherMetrics);
  const layers = layersOf(parts, { router, aliases: tokenAliasesOf(operations), metrics });

  // oidc-provider is itself the Koa app.
  const app = protocol.provider;
  trustOnly(app, issuer, settings.trustProxy);
  for (const layer of layers) app.use(layer);

  return {
    handler: app.callback(),
    router,
    protocol,
    warnings: async () => [...settingsWarnings(settings), ...(await logic.signUp.warnings())],
  };
}
