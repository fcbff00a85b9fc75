import type { Transporter } from 'nodemailer';
import type { EmailSenderSettings } from '../src/config/email-sender.ts';
import type { EmailSender } from '../src/mail/mailer.ts';
import { MailRefusal } from '../src/mail/refusal.ts';
import { isLoopback } from '../src/values/origin.ts';
import { mayPrintCodes } from './console-codes.ts';

const TIMEOUT_MS = '7000';

/** Adds our defaults to an SMTP URL, for each of nodemailer's options that the operator has not set in its query. */
function withDefaults(smtpUrl: string): string {
  const url = new URL(smtpUrl);
  // Unless TLS is required, whoever is in between can strike out STARTTLS, and then read the password and the codes.
  const requiresTls = !isLoopback(url.hostname) && !url.searchParams.has('ignoreTLS');
  const defaults = {
    requireTLS: String(requiresTls),
    connectionTimeout: TIMEOUT_MS,
    greetingTimeout: TIMEOUT_MS,
    socketTimeout: TIMEOUT_MS,
  };

  for (const [name, value] of Object.entries(defaults)) {
    if (!url.searchParams.has(name)) url.searchParams.set(name, value);
  }
  return url.href;
}

/** One of nodemailer's errors. It has a `responseCode` if the mail server answered. */
type SmtpError = Error & { responseCode?: number; command: string };

function smtpSender(url: string, from: string): EmailSender {
  let transport: Transporter | undefined;

  return async ({ email, subject, text, html }) => {
    // Loaded at first use, so that it costs no time at start.
    const nodemailer = await import('nodemailer');
    transport ??= nodemailer.createTransport(withDefaults(url));

    const to = { name: '', address: email };
    const headers = { 'Auto-Submitted': 'auto-generated' };
    try {
      await transport.sendMail({ from, to, subject, text, html, headers });
    } catch (error) {
      // The error itself is not passed on, since its fields name the recipient and would be logged.
      const { responseCode, command, message } = error as SmtpError;
      if (responseCode) throw new MailRefusal(responseCode, command);
      throw new Error(message);
    }
  };
}

/** Prints each mail in place of sending it, for trying Menshen out. */
const consoleSender: EmailSender = ({ email, code, purpose, change }) => {
  if (code) return process.stdout.write(`Email to ${email} (${purpose}): ${code}\n`);
  // Notices go to standard error, since commands send them too, and a command's output may be JSON.
  return process.stderr.write(`Email to ${email} (${purpose}): ${change}\n`);
};

/** The sender that the settings ask for. There is none if they ask for the console where codes may not be printed. */
export function createEmailSender(settings: EmailSenderSettings, issuer: string): EmailSender | undefined {
  if (settings.type === 'smtp') return smtpSender(settings.url, settings.from);
  return mayPrintCodes(issuer, settings) ? consoleSender : undefined;
}
