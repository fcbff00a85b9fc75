// The fate of a sign-in or a token is what the model knows about whether it works. Fates only ever grow.

/** It must work. */
export const GOOD = 0;
/** The manual allows either, as when a revocation got 503. */
export const UNSURE = 1;
/** A change that ends it has committed, but was not answered. It must have ended once no job waits. */
export const DOOMED = 2;
/** It must be refused. */
export const ENDED = 3;

export function worsen(holder, fate) {
  holder.fate = Math.max(holder.fate, fate);
}

/** What is certain, when any one of `fates` may be the true one. */
export function eitherOf(fates) {
  const mildest = Math.min(...fates);
  const isDisputed = fates.some((fate) => fate !== mildest);
  return isDisputed ? Math.max(mildest, UNSURE) : mildest;
}

/** An access token ends by itself or with its sign-in. */
export const fateOfToken = (token) => Math.max(token.fate, token.signIn.fate);
