/** The paths of oidc-provider's endpoints, below the issuer, by its names for them. */
export const ROUTES = {
  authorization: '/oauth/authorize',
  token: '/oauth/token',
  introspection: '/oauth/introspect',
  revocation: '/oauth/revoke',
  userinfo: '/oauth/userinfo',
  jwks: '/oauth/jwks',
  end_session: '/oauth/logout',
  pushed_authorization_request: '/oauth/par',
  device_authorization: '/oauth/device_authorization',
  registration: '/oauth/register',
  code_verification: '/device',
};

/** The paths at which oidc-provider has the client authenticate. */
export const CLIENT_AUTHENTICATED = new Set([
  ROUTES.token,
  ROUTES.introspection,
  ROUTES.revocation,
  ROUTES.pushed_authorization_request,
  ROUTES.device_authorization,
]);

/** Whether one of oidc-provider's routes, by its name there, is opened by a person. */
export const isPageRoute = (route: string) =>
  /^(authorization|resume|end_session.*|code_verification|device_resume)$/.test(route);

/**
 * The path of the page, or of one of its steps, on which an authorization request waits for the user. The query is for after
 * the request has expired: it gives the page that says so its language, and a way back to the app.
 */
export function interactionPath({ uid, params }: { uid: string; params: Record<string, unknown> }, step = ''): string {
  const query = new URLSearchParams({ client_id: String(params.client_id) });
  if (params.ui_locales) query.set('ui_locales', String(params.ui_locales));

  const path = step ? `/interaction/${uid}/${step}` : `/interaction/${uid}`;
  return `${path}?${query}`;
}
