// Client authentication by a secret: on our own routes, for the direct answers, and in preparation for oidc-provider's.

import type { Context } from 'koa';
import { type Client, isPublic } from '../../config/client.ts';
import type { ClientList } from '../../config/client-list.ts';
import { Refusal } from '../../errors.ts';
import type { Params } from '../../http/params.ts';
import { CLIENT_AUTHENTICATED } from '../provider/paths.ts';
import type { BasicCredentials, ClientRequest } from '../state.ts';
import type { ClientSecrets } from './secrets.ts';
import { isRegisteredId } from './self-registered.ts';

/** The functions that read and check a client's credentials. */
export type ClientAuthentication = ReturnType<typeof createClientAuthentication>;

const BASE64 = /^[A-Za-z\d+/]+={0,2}$/;
/** Printable ASCII, except `%` and `+`. */
const PLAIN_TEXT = /^[ -$&-*,-~]+$/;

/**
 * The ways to read one half of a Basic header, with the standard's first. RFC 6749 section 2.3.1 form-encodes both halves,
 * but curl and Spring send them as they are.
 */
function readings(sent: string): string[] {
  if (!/[%+]/.test(sent)) return [sent];
  try {
    return [decodeURIComponent(sent.replaceAll('+', ' ')), sent];
  } catch {
    return [sent];
  }
}

function basicHeader(clientId: string, secret: string): string {
  const pair = `${encodeURIComponent(clientId)}:${encodeURIComponent(secret)}`;
  return `Basic ${btoa(pair)}`;
}

function hasExpiredSecret({ client_secret_expires_at: until }: Client): boolean {
  return Boolean(until && until <= Date.now() / 1000);
}

/** Whether the parameter `client_id` was sent, and is not this client's. */
function namesOtherClient(sentId: unknown, client: Client): boolean {
  return sentId !== undefined && sentId !== client.client_id;
}

function mayUseSecret({ token_endpoint_auth_method: method }: Client): boolean {
  return method === undefined || method.startsWith('client_secret');
}

/** The ways to read the secret that was sent: the header's if there is a Basic header, and otherwise the parameter's. */
function secretCandidates(basic: BasicCredentials | undefined, { client_secret }: Params): string[] {
  if (basic) return basic.candidates;
  return client_secret === undefined ? [] : [client_secret];
}

/** Makes the functions that read and check a client's credentials. */
export function createClientAuthentication(issuer: string, clients: ClientList, secrets: ClientSecrets) {
  function invalidClient(ctx: Context): Refusal {
    ctx.set('WWW-Authenticate', `Basic realm="${issuer}"`);
    const description = 'client authentication failed';
    return new Refusal({ status: 401, error: 'invalid_client', reason: 'invalid_client', description });
  }

  /** What the request's Basic header says, if it has such a header. */
  function readBasic(ctx: Context): BasicCredentials | undefined {
    const encoded = ctx.req.headers.authorization?.match(/^basic +(\S+)$/i)?.[1];
    if (encoded === undefined) return undefined;

    const pair = Buffer.from(encoded, 'base64').toString();
    const colon = pair.indexOf(':');
    if (colon < 0) return undefined;

    const ids = readings(pair.slice(0, colon));
    const secret = pair.slice(colon + 1);
    return {
      client: ids.map(clients.get).find(Boolean),
      id: ids[0] as string,
      candidates: secret ? readings(secret) : [],
      isPlain: PLAIN_TEXT.test(pair),
      isWellFormed: BASE64.test(encoded) && encoded.length % 4 === 0,
    };
  }

  /** The client that a request claims to be, unproved. A name that is no client's is refused, as are two different names. */
  function named(ctx: Context, params: Params, basic = readBasic(ctx)): Client | undefined {
    if (!basic && params.client_id === undefined) return undefined;

    const client = basic ? basic.client : clients.get(params.client_id as string);
    if (!client || namesOtherClient(params.client_id, client)) throw invalidClient(ctx);
    return client;
  }

  /**
   * Authenticates the client on one of our own routes. These take a secret in the header or among `params`, and a public
   * client's id alone. There is no promise unless bcrypt is needed or the secret is not the present one.
   */
  function authenticate(ctx: Context, params: Params): Client | Promise<Client> {
    const basic = readBasic(ctx);
    const client = named(ctx, params, basic);
    if (!client) throw invalidClient(ctx);

    const candidates = secretCandidates(basic, params);
    if (isPublic(client) && candidates.length === 0) return client;
    if (hasExpiredSecret(client)) throw invalidClient(ctx);
    if (secrets.matchesKnown(client, candidates)) return client;
    return checkSecret(ctx, client, candidates);
  }

  async function checkSecret(ctx: Context, client: Client, candidates: string[]): Promise<Client> {
    const secret = await secrets.match(client, candidates, ctx);
    if (secret === undefined) throw invalidClient(ctx);
    return client;
  }

  /**
   * For a direct answer: the client whose secret came in just one of the two usual ways, and is already known to be right.
   * It refuses nobody, since any other request goes on to oidc-provider.
   */
  function plainlyAuthenticated({ basic, form }: ClientRequest, ctx: Context): Client | undefined {
    const params = form as Params;
    const isInHeaderAlone = params.client_secret === undefined && basic?.isWellFormed;
    const isInFormAlone = params.client_secret !== undefined && ctx.req.headers.authorization === undefined;
    if (!isInHeaderAlone && !isInFormAlone) return undefined;

    const client = basic ? basic.client : clients.get(params.client_id as string);
    if (!client || namesOtherClient(params.client_id, client)) return undefined;
    if (hasExpiredSecret(client) || !mayUseSecret(client)) return undefined;
    return secrets.matchesKnown(client, secretCandidates(basic, params)) ? client : undefined;
  }

  /** Puts a Basic header into the one form that oidc-provider reads, where it is in any other. */
  function normalizeBasic(request: ClientRequest, ctx: Context): Promise<void> | undefined {
    const { basic, endpoint } = request;
    if (!basic || !CLIENT_AUTHENTICATED.has(endpoint)) return undefined;

    const isAlreadyNormal = basic.isPlain && basic.candidates.length > 0;
    if (isAlreadyNormal || isRegisteredId(basic.id)) return undefined;
    return rewriteBasic(request, ctx, basic);
  }

  async function rewriteBasic(request: ClientRequest, ctx: Context, { client, candidates }: BasicCredentials) {
    if (!client) throw invalidClient(ctx);

    // oidc-provider takes a public client's id only as a parameter.
    if (isPublic(client) && candidates.length === 0) {
      delete ctx.req.headers.authorization;
      if (namesOtherClient(request.form?.client_id, client)) throw invalidClient(ctx);
      request.clientId = client.client_id;
      return;
    }

    // Only a comparison can tell which reading of the secret was meant.
    const secret = await secrets.match(client, candidates, ctx);
    if (secret === undefined) throw invalidClient(ctx);
    ctx.req.headers.authorization = basicHeader(client.client_id, secret);
  }

  return { readBasic, named, authenticate, plainlyAuthenticated, normalizeBasic };
}
