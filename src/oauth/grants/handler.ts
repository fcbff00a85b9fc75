import type { Client } from '../../config/client.ts';
import type { Params } from '../../http/params.ts';
import type { Attempt } from '../../signin/attempt.ts';
import type { Proved } from '../../signin/proof.ts';
import type { Holds } from '../../state/single-use.ts';

/** The token request, as a grant handler sees it. */
export interface GrantRequest {
  params: Params;
  /** The client, which is authenticated and may use this grant type. */
  client: Client;
  /** Where the handler puts each single-use credential, to be spent if the sign-in succeeds. */
  holds: Holds;
}

/**
 * A grant handler: the code for one grant type that trades a proof of who the user is for tokens. It only has to check the
 * proof. register.ts does all that comes before and after.
 */
export interface GrantHandler {
  /** Checks the credentials in the request, and says who the user is. It throws a refusal if they are wrong. */
  prove(attempt: Attempt, request: GrantRequest): Promise<Proved>;
  /** In place of the request's `scope`, where an earlier request has settled that. */
  scope?: string;
  /** In place of the request's `tenant_id`. */
  tenantId?: string;
  /** In place of the request's `resource` and `audience`. */
  audience?: string[];
  /** The sign-in's name in the audit trail, in place of the grant type. */
  method?: string;
  /** The request only finishes a change to the account, and its answer has no tokens. */
  issuesNothing?: boolean;
}

/**
 * Makes the grant handler for one request, for a grant type that must look something up to know its scope or tenant.
 * `jkt` is the thumbprint of the request's DPoP key.
 */
export type FindGrantHandler = (params: Params, client: Client, jkt: string | undefined) => Promise<GrantHandler>;
