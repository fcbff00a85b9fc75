import type { EmailSenderSettings } from '../src/config/email-sender.ts';
import type { EmailSender } from '../src/mail/mailer.ts';
import { MailRefusal } from '../src/mail/refusal.ts';
import { isLoopback } from '../src/values/origin.ts';

const TIMEOUT_MS = '7000';

function withDefaults(given: string): string {
  const url = new URL(given);
  // Or whoever is in between could strike out STARTTLS, and read the password and the codes.
  const requireTLS = String(!isLoopback(url.hostname) && !url.searchParams.has('ignoreTLS'));
  const defaults = {
    requireTLS,
    connectionTimeout: TIMEOUT_MS,
    greetingTimeout: TIMEOUT_MS,
    socketTimeout: TIMEOUT_MS,
  };
  for (const [name, value] of Object.entries(defaults))
    if (!url.searchParams.has(name)) url.searchParams.set(name, value);
  return url.href;
}

function smtpSender(url: string, from: string): EmailSender {
  let transport: import('nodemailer').Transporter | undefined;
  return async ({ email, subject, text, html }) => {
    transport ??= (await import('nodemailer')).createTransport(withDefaults(url));
    const headers = { 'Auto-Submitted': 'auto-generated' };
    await transport
      .sendMail({ from, to: { name: '', address: email }, subject, text, html, headers })
      .catch((error) => {
        throw error.responseCode ? new MailRefusal(error.responseCode, error.command) : new Error(error.message);
      });
  };
}

/** Notices go to standard error, since commands send them too, and their output may be JSON. */
const consoleSender: EmailSender = ({ email, code, purpose, change }) =>
  code
    ? process.stdout.write(`Email to ${email} (${purpose}): ${code}\n`)
    : process.stderr.write(`Email to ${email} (${purpose}): ${change}\n`);

/** Whoever reads the console could sign in as anyone, so a public issuer has no such sender. */
export function createEmailSender(settings: EmailSenderSettings, issuer: string): EmailSender | undefined {
  if (settings.type === 'smtp') return smtpSender(settings.url, settings.from);
  return settings.anyIssuer || isLoopback(new URL(issuer).hostname) ? consoleSender : undefined;
}
