// The ways in which libpq, the mysql client, JDBC drivers, Node's drivers and cloud consoles ask for TLS in a URL.

import { SetupError } from '../errors.ts';
import { type ConnectionUrl, takeChoice, takeParam } from './connection-url.ts';

/** libpq's names for the modes, from the weakest to the strictest. `prefer` and `require` do not check who answers. */
const MODES = ['disable', 'prefer', 'require', 'verify-ca', 'verify-full'] as const;

/** Whether a connection uses TLS, and how far it checks the server's certificate. */
export type TlsMode = (typeof MODES)[number];

/** The CA to trust, and our own certificate and key. Each is the path of a PEM file, or the PEM itself. */
export interface TlsFiles {
  ca?: string;
  cert?: string;
  key?: string;
}

/** All that a URL says about TLS. */
export interface Tls extends TlsFiles {
  mode: TlsMode;
  minVersion?: 'TLSv1.2' | 'TLSv1.3';
}

const MODE_WORDS: Record<string, TlsMode> = {
  ...Object.fromEntries(MODES.map((mode) => [mode, mode])),
  allow: 'prefer',
  DISABLED: 'disable',
  PREFERRED: 'prefer',
  REQUIRED: 'require',
  VERIFY_IDENTITY: 'verify-full',
  'no-verify': 'require',
  'skip-verify': 'require',
  trust: 'require',
};

const SWITCH: Record<string, TlsMode> = { true: 'verify-full', 1: 'verify-full', false: 'disable', 0: 'disable' };

/** Each parameter that can ask for a mode, and the mode that each of its values means. */
const SPELLINGS: Record<string, Record<string, TlsMode | undefined>> = {
  sslmode: MODE_WORDS,
  ssl: { ...SWITCH, ...MODE_WORDS },
  tls: { ...SWITCH, ...MODE_WORDS },
  // Connector/J would go on without TLS unless requireSSL is set too, which is not what people mean by it.
  useSSL: { true: 'require', false: 'disable' },
  requireSSL: { true: 'require', false: undefined },
  verifyServerCertificate: { true: 'verify-ca', false: undefined },
  'ssl-verify-server-cert': { true: 'verify-full', false: undefined },
  ssl_cert_reqs: { required: 'verify-full', CERT_REQUIRED: 'verify-full', none: 'require', CERT_NONE: 'require' },
  sslaccept: { strict: 'verify-full', accept_invalid_certs: 'require' },
  // The driver cannot insist on it. A checked certificate keeps out the same man in the middle.
  channel_binding: { require: 'verify-full', prefer: undefined, disable: undefined },
};

/** The parameters about TLS that are suggested in place of a misspelt one. */
export const TLS_PARAMS = [...Object.keys(SPELLINGS), 'sslrootcert', 'ssl-ca', 'sslcert', 'sslkey'];

/** mysql2's name for the CAs of Amazon RDS, which it brings along. It can stand in place of a CA file. */
export const RDS = 'Amazon RDS';

const badJson = () =>
  new SetupError('ssl must be JSON with no keys but rejectUnauthorized, verifyIdentity, minVersion, ca, cert and key');

/** Reads the options that mysql2 takes as JSON, such as `{"rejectUnauthorized":true}`. */
function parseJsonOptions(json: string): Tls {
  const { rejectUnauthorized, verifyIdentity, ca, cert, key, minVersion, ...unknown } = JSON.parse(json);
  if (Object.keys(unknown).length > 0) throw badJson();
  if (!/^TLSv1\.[23]$/.test(minVersion ?? 'TLSv1.2')) throw badJson();
  if ([ca, cert, key].some((pem) => pem !== undefined && typeof pem !== 'string')) throw badJson();

  const options = { ca, cert, key, minVersion };
  if (rejectUnauthorized === false) return { mode: 'require', ...options };
  if (verifyIdentity === false && ca) return { mode: 'verify-ca', ...options };
  return { mode: 'verify-full', ...options };
}

/** Takes `ssl` if it has a value that only mysql2 knows: JSON, or the name of Amazon's CAs. */
function takeMysql2Ssl({ params }: ConnectionUrl): Tls | undefined {
  const value = params.get('ssl');
  if (value !== RDS && !value?.startsWith('{')) return undefined;
  params.delete('ssl');
  if (value === RDS) return { mode: 'verify-full', ca: RDS };
  try {
    return parseJsonOptions(value);
  } catch {
    // The parser's own message would quote the text, which may hold a private key.
    throw badJson();
  }
}

function takeFiles(url: ConnectionUrl, defaults: TlsFiles = {}): TlsFiles {
  const ca = takeParam(url, 'sslrootcert', 'ssl-ca', 'ssl_ca_certs', 'serverSslCert', 'cacert', 'ca') ?? defaults.ca;
  const cert = takeParam(url, 'sslcert') ?? defaults.cert;
  const key = takeParam(url, 'sslkey') ?? defaults.key;
  if (Boolean(cert) !== Boolean(key)) {
    throw new SetupError('needs sslcert and sslkey together. A CA file goes in sslrootcert');
  }
  return { ca, cert, key };
}

/** Takes Connector/J's list of versions. TLS 1.2 is Node's least anyway, so only a list without it changes anything. */
const takeMinVersion = (url: ConnectionUrl) =>
  takeChoice(url, 'enabledTLSProtocols', {
    'TLSv1.2': undefined,
    'TLSv1.2,TLSv1.3': undefined,
    'TLSv1.3': 'TLSv1.3' as const,
  });

function takeModes(url: ConnectionUrl): TlsMode[] {
  const modes = Object.entries(SPELLINGS).map(([name, meanings]) => takeChoice(url, name, meanings));
  return modes.filter((mode) => mode !== undefined);
}

/** The modes that follow from giving these files, beside the modes that the URL names. */
function modesImpliedBy({ ca, cert }: TlsFiles, named: TlsMode[]): TlsMode[] {
  const modes: TlsMode[] = [];
  if (named.length === 0 && (ca || cert)) modes.push('verify-full');
  // As in libpq, the server's certificate is always checked against a CA file that is given.
  if (ca) modes.push('verify-ca');
  if (cert) modes.push('require');
  return modes;
}

function strictestOf(modes: TlsMode[]): TlsMode | undefined {
  const strictest = MODES.findLast((mode) => modes.includes(mode));
  if (modes.includes('disable') && strictest !== 'disable') throw new SetupError('both turns TLS off and asks for it');
  return strictest;
}

/** Whether a parameter says in so many words that the certificate is not to be checked. */
const waivesChecking = ({ params }: ConnectionUrl) =>
  [...params.values()].some((value) => /^((no|skip)-verify|(cert_)?none)$/i.test(value));

/**
 * Takes every parameter about TLS out of a URL, and gives what they mean together. Where several ask for a mode, the
 * strictest holds. `modeOfScheme` is the mode that a scheme such as rediss:// stands for.
 */
export function takeTls(url: ConnectionUrl, modeOfScheme?: TlsMode): Tls | undefined {
  // This is asked first, while the parameters are still in the URL.
  const isCheckingWaived = waivesChecking(url);
  const ofMysql2 = takeMysql2Ssl(url);
  const files = takeFiles(url, ofMysql2);
  const minVersion = takeMinVersion(url) ?? ofMysql2?.minVersion;

  const named = takeModes(url);
  if (ofMysql2) named.push(ofMysql2.mode);
  const asked = [...named, ...modesImpliedBy(files, named)];
  if (modeOfScheme && !isCheckingWaived) asked.push(modeOfScheme);

  const strictest = strictestOf(asked);
  if (!strictest) return undefined;

  // `system` is libpq's word for the public CAs. They sign anyone's certificate, so a signature alone proves nothing.
  const ca = files.ca === 'system' ? undefined : files.ca;
  const mode = strictest === 'verify-ca' && !ca ? 'verify-full' : strictest;
  return { mode, ca, cert: files.cert, key: files.key, minVersion };
}
