import type { Client } from '../../config/client.ts';
import type { Params } from '../../http/params.ts';
import type { Attempt } from '../../signin/attempt.ts';
import type { Proved } from '../../signin/proof.ts';
import type { Holds } from '../../state/single-use.ts';

/** What a grant's proof works with. */
export interface GrantRequest {
  params: Params;
  client: Client;
  holds: Holds;
}

/** A grant type that trades a proof of who the user is for tokens. It has only the proof to see to. */
export interface UserGrant {
  /** In place of the request's parameters, where the proof itself settles them. */
  scope?: string;
  tenantId?: string;
  audience?: string[];
  /** For the audit trail, in place of the grant's name. */
  method?: string;
  /** It only finishes a change to the account. */
  issuesNothing?: boolean;
  prove(attempt: Attempt, request: GrantRequest): Promise<Proved>;
}

/** For a grant that has to look something up before it knows its terms. `jkt` is the request's DPoP key. */
export type FindGrant = (params: Params, client: Client, jkt: string | undefined) => Promise<UserGrant>;
