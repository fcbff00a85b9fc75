// An operator's hooks, with one that the second release added. This file is copied into the home, and runs from there.
import { appendFileSync } from 'node:fs';

export * from './hooks.mjs';

export function sendEmail(message) {
  // A notice has no code, and may be sent at any time after the change that it tells of.
  if (message.purpose === 'notice') return;
  appendFileSync(new URL('emails.jsonl', import.meta.url), `${JSON.stringify(message)}\n`);
}
