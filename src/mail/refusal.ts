/** From this SMTP code on, an answer to `RCPT TO` is about the mailbox, and is final. */
const MAILBOX_UNAVAILABLE = 550;

/** A mail server's refusal of a message. It does not quote the server's own words, which often have the address. */
export class MailRefusal extends Error {
  /** Whether the server has refused this address for good, as when there is no such mailbox. */
  readonly isOfMailbox: boolean;

  constructor(code: number, command: string) {
    super(`the SMTP server answered ${code} to ${command}`);
    this.isOfMailbox = command === 'RCPT TO' && code >= MAILBOX_UNAVAILABLE;
  }
}
