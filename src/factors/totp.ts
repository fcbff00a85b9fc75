// The codes of authenticator apps: RFC 6238, with the parameters that every app takes. They are SHA-1, six digits and 30 seconds.

const PERIOD_MS = 30_000;
const SECRET_BYTES = 20;
/** How many steps a phone's clock may be ahead of ours, or behind. */
const STEPS_OF_DRIFT = 1;

/** Makes the secret for a new authenticator, and describes it as `describeTotp` does. */
export async function newTotp(issuer: string, label: string) {
  const { Secret } = await import('otpauth');
  const secret = new Secret({ size: SECRET_BYTES }).base32;
  return describeTotp(secret, issuer, label);
}

/** What an authenticator app needs: the secret to type, and the `otpauth:` URI to scan. The app shows `issuer` and `label`. */
export async function describeTotp(secret: string, issuer: string, label: string) {
  const { TOTP } = await import('otpauth');
  // In the URI a colon parts the issuer from the label, so neither may have one.
  const totp = new TOTP({ issuer: issuer.replaceAll(':', ' '), label: label.replaceAll(':', ' '), secret });
  return { secret, uri: totp.toString() };
}

/** The number of the 30-second step whose code was typed. It is nothing unless that is the present step or its neighbour. */
export async function stepOfCode(secret: string, typed: string, timestamp = Date.now()): Promise<number | undefined> {
  const token = typed.normalize('NFKC').replace(/\s/g, '');
  const { TOTP } = await import('otpauth');
  if (!/^\d{6}$/.test(token)) return undefined;

  const stepsFromNow = new TOTP({ secret }).validate({ token, timestamp, window: STEPS_OF_DRIFT });
  if (stepsFromNow === null) return undefined;
  return Math.floor(timestamp / PERIOD_MS) + stepsFromNow;
}

/** The QR code of a text, as a `data:` URL for an `<img>`. */
export async function qrCodeOf(text: string): Promise<string> {
  const { renderSVG } = await import('uqr');
  const svg = renderSVG(text, { ecc: 'M', border: 3, pixelSize: 1 });
  return `data:image/svg+xml;base64,${btoa(svg)}`;
}
