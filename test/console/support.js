import { createVisitor, signInOn } from '../support/visitor.js';

/** Gives a way to open the console's pages as that user. */
export async function consoleOf(server, user) {
  const visitor = createVisitor();
  const first = await signInOn(await visitor.open(`${server.issuer}/admin?tenant_id=${user.tenantId}`), user);
  return Object.assign((path) => visitor.open(`${server.issuer}/admin${path}`), { first, visitor });
}

/** Sends a form as a browser would: with all that it shows, and `fields` typed over that. */
export function send(page, action, fields = {}) {
  const marker = `[name=action][value=${action}]`;
  const form = page.dom.querySelector(marker).closest('form');
  const shown = form
    .querySelectorAll('input:not([type=checkbox]), [checked], textarea, select')
    .map((input) => [
      input.attributes.name,
      input.tagName === 'TEXTAREA' ? input.text : (input.querySelector('[selected]') ?? input).attributes.value,
    ]);
  return page.submit({ ...Object.fromEntries(shown), ...fields }, marker);
}
