import type { errors, KoaContextWithOIDC, Provider } from 'oidc-provider';
import type { Logger } from '../../log.ts';

const MOST_PER_MINUTE = 120;
const MINUTE_MS = 60_000;
/** In characters. */
const LONGEST_VALUE = 200;

/** The errors that tell what the user chose, or that a silent request expects. Nothing is wrong with the client. */
const ORDINARY = /^(access_denied|(login|consent|interaction|account_selection)_required)$/;

/** What the operator can do, by a pattern for the error and its description. The first that fits counts. */
const REMEDIES: [RegExp, string][] = [
  [/post_logout_redirect_uri/, "add the address to the client's post_logout_redirect_uris"],
  [/redirect_uri/, "add the address to the client's redirect_uris"],
  [/^invalid_scope/, "add the scope to the client's scope"],
  [/^invalid_target/, "add the API to the client's audience, or to resources in the settings"],
  [
    /response_type/,
    "list the type (code, id_token or code id_token) in the client's response_types, or have the app use code",
  ],
  [/grant type|grant_type/, "add the grant to the client's grant_types"],
  [/PKCE|code_challenge/, 'have the app use PKCE with S256, or give the client a client_secret'],
  [
    /Pushed Authorization/i,
    "have the app push its request, or remove the client's require_pushed_authorization_requests",
  ],
  [/tenant/i, "have the app name the client's tenant or none, or change the client's tenant_id"],
  [/origin/, "add the origin to the client's allowed_origins"],
  [/client authentication/, "check the client's client_id and client_secret"],
  [/^invalid_client/, 'add a client with this client_id to clients.json'],
];

const EVENTS = [
  'authorization.error',
  'pushed_authorization_request.error',
  'device_authorization.error',
  'end_session.error',
];

/** A value from the request, fit for the log: cut short, and without a query or a fragment, which may hold a secret. */
function forLog(value: unknown): string | undefined {
  if (typeof value !== 'string') return undefined;
  return value.replace(/[?#].*/s, '').slice(0, LONGEST_VALUE);
}

function messageFor(error: string, description: string): string {
  const message = "a client's request was refused";
  const [, remedy] = REMEDIES.find(([pattern]) => pattern.test(`${error} ${description}`)) ?? [];
  return remedy ? `${message}. If it should pass, ${remedy}` : message;
}

/**
 * Logs each refused authorization, device or logout request, with what to change if it should pass. These refusals go to a
 * browser or to someone else's code, where the operator would never see them.
 */
export function logRefusedRequests(provider: Provider, log: Logger): void {
  let countedMinute = 0;
  let refusalsInMinute = 0;

  /** Counts a refusal, and says whether the log has room for it in this minute. */
  function hasRoom(): boolean {
    const minute = Math.floor(Date.now() / MINUTE_MS);
    if (minute !== countedMinute) {
      countedMinute = minute;
      refusalsInMinute = 0;
    }
    refusalsInMinute += 1;
    return refusalsInMinute <= MOST_PER_MINUTE;
  }

  function logRefusal(ctx: KoaContextWithOIDC, refusal: errors.OIDCProviderError): void {
    const { error, error_description: description = '' } = refusal;
    if (ORDINARY.test(error) || refusal.name === 'SessionNotFound') return;
    if (!hasRoom()) return;

    const { params = {}, client, route } = ctx.oidc;
    const facts = {
      route,
      clientId: client?.clientId ?? forLog(params.client_id),
      error,
      description: description.slice(0, LONGEST_VALUE),
      address: forLog(params.redirect_uri ?? params.post_logout_redirect_uri),
    };
    log.warn(facts, messageFor(error, description));
  }

  for (const event of EVENTS) provider.on(event as 'authorization.error', logRefusal);
}
