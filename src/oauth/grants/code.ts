import { codeCredentials } from '../../http/credentials.ts';
import type { CodeProof } from '../../signin/code.ts';
import type { Channel } from '../../values/channel.ts';
import type { UserGrant } from './user-grant.ts';

/** The handler of the grant type `sms` or `email`: the user sends back a one-time code that came by that channel. */
export function codeGrant(channel: Channel, proof: CodeProof): UserGrant {
  return {
    prove: (attempt, { params, holds }) => proof.prove(attempt, codeCredentials(channel, params), holds),
  };
}
