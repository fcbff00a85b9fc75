import { passwordCredentials } from '../../http/credentials.ts';
import type { PasswordProof } from '../../signin/password.ts';
import type { UserGrant } from './user-grant.ts';

/** The handler of the grant type `password` (RFC 6749 section 4.3), which is for the operator's own apps. */
export function passwordGrant(proof: PasswordProof): UserGrant {
  return {
    prove: (attempt, { params }) => proof.prove(attempt, passwordCredentials(params)),
  };
}
