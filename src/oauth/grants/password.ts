import { passwordCredentials } from '../../http/credentials.ts';
import type { PasswordProof } from '../../signin/password.ts';
import type { UserGrant } from './user-grant.ts';

/** RFC 6749 section 4.3, for the operator's own apps. */
export const passwordGrant = (proof: PasswordProof): UserGrant => ({
  prove: (attempt, { params }) => proof.prove(attempt, passwordCredentials(params)),
});
