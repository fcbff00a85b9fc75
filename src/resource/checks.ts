// The guards that an API can put on its routes, written once for both frameworks.

import { antMatcher } from './ant-pattern.ts';
import { type Answer, askMenshen, Denial, type Options } from './menshen-api.ts';
import { describeResource, type MetadataOptions } from './metadata.ts';
import { type Auth, challenge, createTokenCheck } from './tokens.ts';

/** What the checks leave for the handler. */
export interface State {
  auth?: Auth;
  /** The number that an SMS code has proved, as E.164. */
  verifiedMobile?: string;
}

/** A request, whichever framework it came through. */
export interface Call {
  method: string;
  /** Its path, both from where the middleware is mounted and from the root. */
  paths: string[];
  headers: Record<string, string | string[] | undefined>;
  /** Where its parameters are looked for, in order: the parsed body, if there is one, and the query. */
  paramSources: unknown[];
  state: State;
}

/** Looks at a request. It throws a `Denial` to refuse, gives an answer of its own, or gives nothing to let it pass. */
export type Check = (call: Call) => Promise<Answer | undefined>;

const textOf = (value: unknown) => (typeof value === 'string' || typeof value === 'number' ? String(value) : '');

/** The value of a parameter in the first source that has it, or ''. */
function paramOf({ paramSources }: Call, name: string): string {
  const values = paramSources.map((source) => textOf((source as Record<string, unknown> | undefined)?.[name]));
  return values.find(Boolean) ?? '';
}

const MAX_IMAGE_CODE_LENGTH = 4096;
const MAX_FIELD_LENGTH = 1024;

/** Cuts values that are too long to be right. A body that Menshen refuses as too large would look like an outage. */
function truncateValues(form: Record<string, string>): Record<string, string> {
  const entries = Object.entries(form).map(([name, value]) => {
    const maxLength = name === 'imageCode' ? MAX_IMAGE_CODE_LENGTH : MAX_FIELD_LENGTH;
    return [name, value.slice(0, maxLength)];
  });
  return Object.fromEntries(entries);
}

/** Adds the URL of the API's metadata to a refusal's challenge, if it has one (RFC 9728 section 5.1). */
function pointToMetadata({ headers }: Denial, metadataUrl: string): void {
  const header = headers['WWW-Authenticate'];
  if (!header) return;
  const separator = header.includes('=') ? ', ' : ' ';
  headers['WWW-Authenticate'] = `${header}${separator}resource_metadata="${metadataUrl}"`;
}

const METADATA_METHODS = ['GET', 'HEAD', 'OPTIONS'];

/** Makes the guards for one API. `toMiddleware` turns a check into the middleware of one framework. */
export function createChecks<Middleware>(options: Options, toMiddleware: (check: Check) => Middleware) {
  const checkToken = createTokenCheck(options);

  /** What each request's token has said. `state.auth` cannot serve for this, since other middleware could set it. */
  const checked = new WeakMap<State, Auth>();

  /** Set once the API serves its metadata. From then on, every challenge points to it. */
  let metadataUrl: string | undefined;

  /** Makes middleware that lets a request pass unless `assertAllowed` throws. */
  function guard(assertAllowed: (call: Call) => Promise<unknown>): Middleware {
    return toMiddleware(async (call) => {
      try {
        await assertAllowed(call);
        return undefined;
      } catch (error) {
        if (error instanceof Denial && metadataUrl) pointToMetadata(error, metadataUrl);
        throw error;
      }
    });
  }

  /** Checks a request's token, only once however many guards ask, and leaves the result for the handler. */
  async function authOf({ headers, state }: Call): Promise<Auth> {
    const auth = checked.get(state) ?? (await checkToken(textOf(headers.authorization)));
    checked.set(state, auth);
    state.auth = auth;
    return auth;
  }

  /** Has Menshen verify the code that a request carries in these parameters. */
  async function verifyCode(call: Call, paramNames: string[]): Promise<void> {
    const { headers, state } = call;
    const tenantId = options.tenantId?.toString() ?? checked.get(state)?.tenant_id ?? headers['tenant-id'];
    const form = {
      ...Object.fromEntries(paramNames.map((name) => [name, paramOf(call, name)])),
      deviceId: textOf(headers.deviceid),
      tenant_id: textOf(tenantId),
    };

    const answer = await askMenshen(options, '/code/verify', truncateValues(form));
    if (answer.valid !== true) throw new Denial(400, answer as Denial['body']);
    if (answer.mobile) state.verifiedMobile = String(answer.mobile);
  }

  function requireCode(patterns: string[], paramNames: string[]): Middleware {
    if (!options.clientId) throw new TypeError('menshen/resource needs a clientId to check codes');
    if (patterns.length === 0) throw new TypeError('name the paths that need the code, or "/**" for all');
    const isGuarded = antMatcher(patterns);

    return guard(async (call) => {
      if (call.method === 'OPTIONS') return;
      if (call.paths.some(isGuarded)) await verifyCode(call, paramNames);
    });
  }

  return {
    /** Serves this API's metadata, as MCP clients need. Mount it at the root, before the guards. */
    protectedResourceMetadata(more: MetadataOptions = {}) {
      const metadata = describeResource(options, more);
      metadataUrl = metadata.url;
      const headers = { 'Access-Control-Allow-Origin': '*', 'Access-Control-Allow-Headers': '*' };

      return toMiddleware(async ({ method, paths }) => {
        if (!METADATA_METHODS.includes(method)) return undefined;
        if (!paths.some((path) => metadata.paths.includes(path))) return undefined;
        return { status: 200, body: metadata.document, headers };
      });
    },

    /** Requires a good token. */
    requireToken: () => guard(authOf),

    /** Requires a token with all of these scopes. */
    requireScopes: (...scopes: string[]) =>
      guard(async (call) => {
        const auth = await authOf(call);
        if (scopes.every((scope) => auth.scopes.includes(scope))) return;
        throw challenge({
          status: 403,
          error: 'insufficient_scope',
          description: 'the token lacks a scope',
          attributes: { scope: scopes.join(' ') },
        });
      }),

    /** Requires a token with all of these authorities. */
    requireAuthorities: (...authorities: string[]) =>
      guard(async (call) => {
        const auth = await authOf(call);
        if (authorities.every((authority) => auth.authorities.includes(authority))) return;
        throw challenge({ status: 403, error: 'insufficient_scope', description: 'the token lacks an authority' });
      }),

    /** Requires a token from a sign-in with two factors. The refusal asks for such a sign-in, as RFC 9470 says. */
    requireMfa: () =>
      guard(async (call) => {
        const auth = await authOf(call);
        if (auth.acr === 'mfa') return;
        throw challenge({
          status: 401,
          error: 'insufficient_user_authentication',
          description: 'this needs a sign-in with two factors',
          attributes: { acr_values: 'mfa' },
        });
      }),

    /** Requires a solved captcha on the paths that match these Ant patterns: `imageCode`, with the `deviceId` header. */
    requireCaptcha: (...patterns: string[]) => requireCode(patterns, ['imageCode']),

    /**
     * Requires an SMS code on the paths that match these Ant patterns: `mobile` and `smsCode`, with the `deviceId`
     * header. The code must have been sent for the purpose `verify`.
     */
    requireSmsCode: (...patterns: string[]) => requireCode(patterns, ['mobile', 'smsCode']),
  };
}
