// Signing in with a browser, and exchanging its authorization code.

import { authorizeUrl, exchange } from '../../support/visitor.js';
import { ISSUER, patiently } from '../cluster/network.js';
import { maySignIn, recordOf } from '../model/records.js';
import { singleUse } from '../model/single-use.js';
import { perform } from '../round.js';
import { pickMostly } from './choices.js';
import { passwordOf } from './grants.js';
import { continuing, heldBy } from './issuing.js';

async function signInOnPages(scene, user) {
  const browser = scene.newBrowser();
  const url = authorizeUrl({ issuer: ISSUER }, { client_id: 'site', tenant_id: user.tenant.id });
  const page = await patiently(() => browser.open(url));
  if (!page.dom?.querySelector('[name=username]')) return undefined;

  function keep({ params }, { addSignIn }) {
    scene.held.sessions.push({ browser, signIn: addSignIn('session') });
    // "The tokens of one sign-in are a family, which outlives the browser's session."
    const signIn = addSignIn('sign-in');
    const use = singleUse(`the authorization code of ${signIn.name}`, { outlasts: ['refused'], reuseEnds: signIn });
    scene.held.authorizationCodes.push({ value: params.code, signIn, use, issuedAt: Date.now() });
  }

  const password = passwordOf(scene, user);
  let submissions = 0;
  function send() {
    submissions += 1;
    return page.submit({ username: user.username, password });
  }

  return {
    title: `${user.key} signs in on the pages with "${password}"`,
    user,
    send,
    signsIn: true,
    // A page that is sent twice may have been used up by then.
    mayBeRefused: () => submissions > 1,
    succeeded: (end) => end.params?.code !== undefined,
    // A user who has a second factor is asked for it, and this step goes no further.
    needs(records) {
      const record = recordOf(records, user);
      return maySignIn(records, user) && record.password === password && !record.factor;
    },
    keep,
  };
}

/** An authorization code lasts a minute, which a sequence on a busy machine may take. */
const isRecent = ({ issuedAt }) => Date.now() - issuedAt < 30_000;

async function exchangeCode(scene, user, choice) {
  const codes = () => heldBy(user, scene.held.authorizationCodes).filter(isRecent);
  const isUnused = ({ use }) => use.spent === 'no';
  if (!codes().some(isUnused)) await perform(scene, await signInOnPages(scene, user));

  const code = pickMostly(codes(), isUnused, choice);
  if (!code) return undefined;
  return {
    ...continuing(scene, code.signIn, 'site'),
    title: `the site exchanges ${code.use.name}`,
    spends: [code.use],
    isStale: () => !isRecent(code),
    send: () => exchange(scene.api, code.value, 'site'),
  };
}

export const PAGE_STEPS = {
  'sign in on the pages': { weight: 3, prepare: signInOnPages },
  'exchange a code': { weight: 4, prepare: exchangeCode },
};
