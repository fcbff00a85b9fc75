import { createRequire } from 'node:module';
import type { ConnectionOptions } from 'node:tls';
import { RDS, type Tls } from '../src/config/tls.ts';
import { readPem } from './pem.ts';

/** The certificate authorities of Amazon RDS, from the package in which mysql2 keeps them. */
function rdsAuthorities(): string[] {
  const mysql2 = createRequire(import.meta.url).resolve('mysql2');
  return createRequire(mysql2)('aws-ssl-profiles').ca;
}

/** Node's options for the TLS that a database's or Redis's URL asks for, or `undefined` for no TLS. */
export function tlsOptions({ mode, ca, cert, key, minVersion }: Tls, home: string): ConnectionOptions | undefined {
  if (mode === 'disable') return undefined;

  const read = (given?: string, secretName?: string) => given && readPem(given, home, 'TLS', secretName);
  const options: ConnectionOptions = {
    ca: ca === RDS ? rdsAuthorities() : read(ca),
    cert: read(cert),
    key: read(key, 'the file in sslkey'),
    minVersion,
    rejectUnauthorized: mode.startsWith('verify'),
  };
  // This mode checks who signed the certificate, and not which host it is for.
  if (mode === 'verify-ca') options.checkServerIdentity = () => undefined;
  return options;
}

const ADVICE: [symptom: RegExp, advice: string][] = [
  [/self.signed|unable to (verify|get)/i, 'If a private CA signed its certificate, name the CA file in sslrootcert.'],
  [/altnames|is not cert's/i, 'Connect by a name that its certificate has.'],
  [/does not support (SSL|secure)/i, 'The URL asks for TLS, and the server has none.'],
  [/insecure transport|no encryption/i, 'The server wants TLS: add sslmode=verify-full to the URL.'],
];

/** Words a failure to connect for the operator, with what to do about it where that is known. */
export function explainConnection(error: NodeJS.ErrnoException): string {
  // Redis quotes the arguments of a command that it does not know, and AUTH's argument is the password.
  const [message = ''] = error.message.split(', with args');

  const advice = ADVICE.find(([symptom]) => symptom.test(message))?.[1];
  if (!advice) return message || String(error.code);
  return `${message.replace(/[.: ]+$/, '')}. ${advice}`;
}
