// What our layers and oidc-provider's callbacks leave for one another during one request.

import type { Context } from 'koa';
import type { Client } from '../config/client.ts';
import type { RequestState } from '../http/state.ts';
import type { GrantHandler } from './grants/handler.ts';
import type { Issuance, Verdict } from './tokens/record.ts';

/** Parameters as a form gives them: unchecked, and with a list for a name that came twice. */
export type RawParams = Record<string, string | string[] | undefined>;

/** What a Basic Authorization header says. None of it is proved yet. */
export interface BasicCredentials {
  /** The client in clients.json that the header names, if it names any. */
  client?: Client;
  /** The client id. It may be that of a client which registered itself, and which oidc-provider has to look up. */
  id: string;
  /** The ways to read the secret: form-decoded, and as it was sent. It is empty if there is no secret. */
  candidates: string[];
  /** The id and the secret are printable ASCII with no `%` or `+`, and so read the same either way. */
  isPlain: boolean;
  /** The header's base64 is as RFC 4648 has it. Node would also decode much that is not. */
  isWellFormed: boolean;
}

/** A client's POST to one of oidc-provider's endpoints, as our steps have read it before oidc-provider sees it. */
export interface ClientRequest {
  /** The path of the endpoint that is to answer. */
  endpoint: string;
  /** The path that the client called, which may be another name for the token endpoint. */
  calledAs: string;
  basic: BasicCredentials | undefined;
  /** The body's parameters. Until a step has read them, the body is left for oidc-provider to read. */
  form?: RawParams;
  /** A public client's id that came in a Basic header, which oidc-provider takes only as a parameter. */
  clientId?: string;
  /** The handler that an alias of the token endpoint brings, in place of the grant type's own. */
  grantHandler?: GrantHandler;
}

/** The APIs that a request's tokens are for. `undefined` means the client's whole `audience`. */
interface Audiences {
  /** Those of the access token. */
  access: string[] | undefined;
  /** Those that the code or the refresh token will be good for. */
  granted: string[] | undefined;
}

/** What our code keeps for the length of a request that oidc-provider answers. */
export interface OAuthState extends RequestState {
  request?: ClientRequest;
  /** The body of a registration, where one of our layers has read it before oidc-provider. */
  metadata?: object;
  /** The parameter `token` of an introspection or a revocation, as it was sent. oidc-provider sees its `tokenId`. */
  sentToken?: string;
  /** What the token check said of the token or code that the request presents. */
  verdict?: Verdict;
  /** The tenant and the generations that the tokens of this request are issued under. */
  issuance?: Issuance;
  audience?: Audiences;
  /** The external id of the tenant of a client's own token, which has no user to tell it. */
  tenantExternalId?: string | null;
  /** For userinfo: the fields of `id_token_claims`, where `token_claims` may keep them out of the access token. */
  idFields?: Record<string, unknown>;
  /** Kept so that `enhanceToken` runs once for each request. */
  businessFields?: Record<string, unknown> | Promise<Record<string, unknown>>;
}

/** The request's state, with the type that it has on oidc-provider's routes. */
export const oauthState = (ctx: Context): OAuthState => ctx.state;
