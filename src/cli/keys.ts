import { createPrivateKey, type KeyObject } from 'node:crypto';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { readText } from '../config/jsonc.ts';
import { MIN_RSA_BITS } from '../config/values.ts';
import { SetupError } from '../errors.ts';
import { CLI, withBackend } from './backend.ts';
import { print } from './output.ts';

/**
 * For how many seconds a new key is published before it signs. Nodes see a new key within a second, and the usual JWT
 * libraries fetch the keys again at most every 30.
 */
const DEFAULT_LEAD = 40;

function secondsArgument(text: string): number {
  if (/^\d{1,7}$/.test(text)) return Number(text);
  throw new InvalidArgumentError('It must be a whole number of seconds.');
}

function readPrivateKey(file: string): KeyObject {
  const pem = readText(file);
  if (pem === undefined) throw new SetupError(`${file}: there is no such file`);
  try {
    // A key that was copied out of a YAML file is indented.
    return createPrivateKey(pem.replace(/^[ \t]+|\r/gm, ''));
  } catch {
    throw new SetupError(
      `${file}: has no private key as PEM without a passphrase. From a PKCS #12 key store, get one with: openssl pkcs12 -in FILE -nocerts -nodes`,
    );
  }
}

function readRsaKey(file: string): KeyObject {
  const key = readPrivateKey(file);
  if (key.asymmetricKeyType === 'rsa' && Number(key.asymmetricKeyDetails?.modulusLength) >= MIN_RSA_BITS) return key;
  throw new SetupError(`${file}: must be an RSA key of ${MIN_RSA_BITS} bits or more`);
}

interface NewKey {
  /** For how many seconds the key is published before it signs. */
  lead: number;
  /** Whether the other keys are deleted. */
  dropOld?: boolean;
  /** By default, a new key is made. */
  privateKey?: KeyObject;
}

function addKey(command: Command, { lead, dropOld, privateKey }: NewKey): Promise<void> {
  return withBackend(command, async ({ database, vault, audit }) => {
    const { openKeyRing } = await import('../oauth/tokens/key-ring.ts');
    const keyRing = await openKeyRing(database.signingKeys, vault);
    const { kid, activeFrom } = await keyRing.rotate(lead, { dropOld, privateKey });

    const added = { kid, active_from: new Date(activeFrom).toISOString() };
    const details = { ...added, drop_old: dropOld, imported: privateKey ? true : undefined };
    audit('keys.rotated', CLI, { details });
    print(command, added, `The key ${kid} is published, and signs from ${added.active_from}.`);
  });
}

/** Adds `keys rotate` and `keys import`. */
export function addKeyCommands(program: Command): void {
  const keys = program.command('keys').description('manage signing keys');

  keys
    .command('rotate')
    .description('publish a new key, and sign with it a little later')
    .option('--after <seconds>', 'how long it is published before it signs', secondsArgument, DEFAULT_LEAD)
    .addOption(
      new Option('--drop-old', 'after a leak: sign with the new key at once, and delete the others').conflicts('after'),
    )
    .action(({ after, dropOld }, command) => addKey(command, { lead: dropOld ? 0 : after, dropOld }));

  keys
    .command('import <file>')
    .description('sign with an RSA private key that your APIs already know, given as PEM')
    .option('--after <seconds>', 'how long it is published before it signs', secondsArgument, 0)
    .action((file, { after }, command) => addKey(command, { lead: after, privateKey: readRsaKey(file) }));
}
