import { codeCredentials } from '../../http/credentials.ts';
import type { CodeProof } from '../../signin/code.ts';
import type { Channel } from '../../values/channel.ts';
import type { GrantHandler } from './handler.ts';

/** The handler of the grant type `sms` or `email`: the user sends back a one-time code that came by that channel. */
export function codeGrantHandler(channel: Channel, proof: CodeProof): GrantHandler {
  return {
    prove: (attempt, { params, holds }) => proof.prove(attempt, codeCredentials(channel, params), holds),
  };
}
