import { Router } from '@koa/router';
import type { Middleware } from 'koa';
import { createCaptchaGuard } from '../api/captcha-guard.ts';
import type { GatherMetrics } from '../api/metrics.ts';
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
import { wireProtocol } from './protocol.ts';
import { wireSignIn } from './sign-in.ts';
import { wireWeb } from './web.ts';

/** Wires the whole server, and so checks all that it is made from, without starting anything. */
export async function assemble(backend: Backend, issuer: string, gatherMetrics?: GatherMetrics) {
  const { settings, hooks, store, sealedStore, vault, signIns, limits, log } = backend;
  const web = wireWeb(backend, issuer);
  const logic = await wireSignIn(backend, issuer, web.clients);
  const protocol = await wireProtocol(backend, logic, web);
  const { clients, callers, failures, views, errorPage } = web;
  const { provider: app, tokens, families, clientAuthentication, answerDirectly } = protocol;

  const router = new Router({ sensitive: true });
  const aliases = new Map<string, TokenAlias>();
  const api = wireApi(backend, logic, web, protocol);
  for (const { method, path, handle, tokenAlias } of api.operations) {
    if (handle) router.register(path, [method], handle);
    if (tokenAlias) aliases.set(path, tokenAlias);
  }
  const { forms, signedIn } = mountPages(router, backend, logic, web, protocol);
  if (settings.admin.console) {
    const { consoleRoutes } = await import('../console/routes.ts');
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

  const { token } = settings.metrics;
  const metrics = token
    ? (await import('../api/metrics.ts')).createMetrics(token, backend.database.jobs, gatherMetrics)
    : undefined;
  if (metrics) {
    router.get('/metrics', metrics.serve);
    backend.trail.observe(metrics.count);
  }

  const captchaGuard = createCaptchaGuard(settings.captcha.paths, logic.captchas, callers);
  const requestSteps = [
    acceptSpringRequests(clients),
    resolveAlias(aliases),
    captchaGuard.forEndpoint,
    readForm,
    resolveTenantStep(backend.organization),
  ];
  const answerSteps = [
    reuseTokens({ store, sealedStore, vault, tokens, signIns }),
    endReplacedTokens(store),
    families.endSurplus,
  ];

  // From the outside in. oidc-provider is the Koa app, and its own routes come after all of these.
  const { envelopes } = settings;
  const layers = [
    (hooks.formatResponse || Object.keys(envelopes).length > 0) &&
      reshapeAnswers({ envelopes, hooks, clients, clientAuthentication, failures }),
    metrics?.measure,
    edge(issuer, failures, log),
    hooks.rewriteRequest && rewriteRequests(hooks.rewriteRequest),
    cors(clients, issuer),
    tokenInQuery(tokens),
    redirectPostedPages(views.base),
    limitAnonymousPages(limits.anonymous, errorPage),
    settings.captcha.paths.length > 0 && captchaGuard.layer,
    dispatch(router),
    handOverReadBodies,
    clientRequests({ aliases, clientAuthentication, requestSteps, answerDirectly, answerSteps }),
    protocol.revokeOldTokens,
    renderBareAnswers(views, errorPage),
  ];
  trustOnly(app, issuer, settings.trustProxy);
  for (const layer of layers) if (layer) app.use(layer as Middleware);
  return {
    handler: app.callback(),
    router,
    protocol,
    warnings: async () => [...settingsWarnings(settings), ...(await logic.signUp.warnings())],
  };
}
