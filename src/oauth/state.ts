import type { Context } from 'koa';
import type { Client } from '../config/client.ts';
import type { RequestState } from '../http/state.ts';
import type { UserGrant } from './grants/user-grant.ts';
import type { Issuance, Verdict } from './tokens/record.ts';

/** As a form gives them, with a list for a name that came twice. */
export type RawParams = Record<string, string | string[] | undefined>;

export interface BasicCredentials {
  /** The client that the header names, unproved. */
  client?: Client;
  /** The ways to read the secret. */
  candidates: string[];
  /** It may be that of a client which registered itself, and which oidc-provider has to look up. */
  id: string;
  /** Printable ASCII with no `%` or `+`, which reads the same either way. */
  isPlain: boolean;
  /** Its base64 is as RFC 4648 has it. Node would read more. */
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
  /** In place of the proof of the grant type. */
  grant?: UserGrant;
}

/** What our code keeps for the length of a request that oidc-provider answers. */
export interface OAuthState extends RequestState {
  request?: ClientRequest;
  /** The body of a registration, where one of our layers has read it before oidc-provider. */
  metadata?: object;
  /** The parameter `token` of an introspection or a revocation, as it was sent. oidc-provider sees its `tokenId`. */
  sentToken?: string;
  /** On the token or code that the request presents. */
  verdict?: Verdict;
  /** What the tokens of this request are issued under. */
  issuance?: Issuance;
  /** The APIs that the access token of this request is for, and those that its code or refresh token will be good for. */
  audience?: { access: string[] | undefined; granted: string[] | undefined };
  /** For a client's own token, which has no user to tell it. */
  tenantExternalId?: string | null;
  /** For userinfo: the fields of `id_token_claims`, where `token_claims` may keep them out of the access token. */
  idFields?: Record<string, unknown>;
  /** Kept so that `enhanceToken` runs once for each request. */
  businessFields?: Record<string, unknown> | Promise<Record<string, unknown>>;
}

export const oauthState = (ctx: Context): OAuthState => ctx.state;
