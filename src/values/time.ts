/** The present, in whole seconds since 1970, as tokens and sessions count time. */
export const epoch = () => Math.floor(Date.now() / 1000);
