import { isRefusal } from '../errors.ts';

const BCRYPT_NOT_BUILT = /No native build was found/;

const HOW_TO_BUILD_BCRYPT = `bcrypt has no binary for this machine. Where Menshen is installed, run:
  npm install-scripts approve bcrypt   (only if your npm has this command)
  npm rebuild bcrypt
That needs python3, make and a C++ compiler.`;

/** Says why a command failed, in a plain message and never with a stack trace. */
export function describeFailure(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  if (BCRYPT_NOT_BUILT.test(error.message)) return HOW_TO_BUILD_BCRYPT;
  const cause = isRefusal(error) && error.cause instanceof Error ? ` (${error.cause.message})` : '';
  return `${error.message}${cause}`;
}
