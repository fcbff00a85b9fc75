import { createClientList } from '../config/client-list.ts';
import { createCallers } from '../http/callers.ts';
import { createFailures } from '../http/failures.ts';
import { createErrorPage } from '../pages/error-page.ts';
import { loadViews } from '../pages/views.ts';
import type { Backend } from './backend.ts';

/** What the protocol, the pages and the API all need in order to read a request and to answer it. */
export type Web = ReturnType<typeof wireWeb>;

/** Wires the list of clients, the views, the answers to failures and the names of cookies. */
export function wireWeb({ home, settings, vault, log }: Backend, issuer: string) {
  const clients = createClientList(home);
  const failures = createFailures(log);
  const views = loadViews(home, issuer, settings);

  // Cookies ignore ports, so two installations on one host need names of their own.
  const cookieSuffix = vault.derive('cookie names').toString('hex', 0, 3);
  const cookieName = (purpose: string) => `menshen_${purpose}_${cookieSuffix}`;
  // Browsers let no other host set a cookie with this prefix, and take such a cookie only over HTTPS.
  const hostPrefix = issuer.startsWith('https:') ? '__Host-' : '';

  return {
    issuer,
    clients,
    failures,
    views,
    errorPage: createErrorPage(views, clients, failures),
    cookieName,
    callers: createCallers(hostPrefix + cookieName('browser')),
  };
}
