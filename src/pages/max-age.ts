// How recent a sign-in an authorization request asks for (OpenID Connect Core section 3.1.2.1).
//
// A password or a code is typed just now, and always meets that. A provider or a scanning app only vouches for an earlier
// proof, and the request is about the age of that proof.

import type { Interaction } from 'oidc-provider';

/** The greatest age of a sign-in that the request accepts, in seconds, or `undefined` if any age will do. */
export function maxAgeOf({ params }: Interaction): number | undefined {
  if (String(params.prompt).split(' ').includes('login')) return 0;
  return params.max_age === undefined ? undefined : Number(params.max_age);
}

/** The earliest time of a proof that meets the request, in seconds since 1970. */
export function earliestProofFor(interaction: Interaction): number | undefined {
  const maxAge = maxAgeOf(interaction);
  return maxAge === undefined ? undefined : interaction.iat - maxAge;
}
