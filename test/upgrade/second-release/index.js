import { consents } from './consents.js';
import { databaseImport } from './database-import.js';
import { directory } from './directory.js';
import { email } from './email.js';
import { factors } from './factors.js';
import { fileImport } from './file-import.js';
import { mfaTokens } from './mfa-tokens.js';
import { registeredClients } from './registered-clients.js';
import { roles } from './roles.js';
import { scans } from './scans.js';
import { tickets } from './tickets.js';
import { waitingPages } from './waiting-pages.js';

// A topic that needs another program has a home of its own, so that it alone is skipped where the program is missing.
export const SECOND_RELEASE_HOMES = [
  // Scans come first, since they expire soonest.
  { title: 'of half-finished sign-ins', topics: [scans, mfaTokens, tickets, waitingPages] },
  { title: 'of accounts and clients', topics: [factors, email, roles, consents, registeredClients, fileImport] },
  { title: "of a directory's users", topics: [directory] },
  { title: 'of an imported database', topics: [databaseImport] },
];
