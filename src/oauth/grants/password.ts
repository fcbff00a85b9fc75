import { passwordCredentials } from '../../http/credentials.ts';
import type { PasswordProof } from '../../signin/password.ts';
import type { GrantHandler } from './handler.ts';

/** The handler of the grant type `password` (RFC 6749 section 4.3), which is for the operator's own apps. */
export function passwordGrantHandler(proof: PasswordProof): GrantHandler {
  return {
    prove: (attempt, { params }) => proof.prove(attempt, passwordCredentials(params)),
  };
}
