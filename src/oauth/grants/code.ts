import { codeCredentials } from '../../http/credentials.ts';
import type { CodeProof } from '../../signin/code.ts';
import type { Channel } from '../../values/channel.ts';
import type { UserGrant } from './user-grant.ts';

/** The grants `sms` and `email`. */
export const codeGrant = (channel: Channel, proof: CodeProof): UserGrant => ({
  prove: (attempt, { params, holds }) => proof.prove(attempt, codeCredentials(channel, params), holds),
});
