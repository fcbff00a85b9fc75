// What the simulation believes: the records, and every sign-in and token that it has been given. It is written from the manual.

import { DOOMED, ENDED, eitherOf, fateOfToken, GOOD, UNSURE, worsen } from './fates.js';
import {
  disablesTenant,
  effectOnAccessToken,
  effectOnSignIn,
  gainsOwnAuthority,
  losesOwnAuthority,
} from './records.js';

const worstOf = (commits, effect) => Math.max(GOOD, ...commits.map(effect));

function noteGains(token, commits) {
  token.isOlderThanAuthority ||= commits.some((commit) => gainsOwnAuthority(commit, token.signIn.user));
}

export function createModel(records) {
  const model = {
    records,
    /** `{ name, user, fate }`: a family of tokens, a browser's session, or the half of a sign-in behind an mfaToken. */
    signIns: [],
    /** `{ name, value, authorities, signIn, fate, isOlderThanAuthority }` */
    accessTokens: [],
    /** The users and the tenants whose access tokens a job may still end, even those that are issued from now on. */
    unsettled: new Set(),
  };

  /** "A loss of a user's own authority, or a tenant's disabling, that is finished late also ends the access tokens in between." */
  function noteLateEnding(commit) {
    if (!commit.mayFinishLate) return;
    const { user } = commit.action;
    if (losesOwnAuthority(commit, user)) model.unsettled.add(user);
    if (disablesTenant(commit, user.tenant)) model.unsettled.add(user.tenant);
  }

  /** Takes over what the changes of a round have done, whichever of `histories` is the true one. */
  model.advance = (histories) => {
    const certain = (effect) => eitherOf(histories.map(({ commits }) => worstOf(commits, effect)));
    for (const signIn of model.signIns) {
      const fate = certain((commit) => effectOnSignIn(commit, signIn));
      worsen(signIn, fate);
    }
    for (const token of model.accessTokens) {
      noteGains(token, histories[0].commits);
      const fate = certain((commit) => effectOnAccessToken(commit, token));
      worsen(token, fate);
    }
    for (const { commits } of histories) commits.forEach(noteLateEnding);
    model.records = histories[0].states.at(-1);
  };

  /**
   * The fate of something that was issued in a round, at one of `moments`. The commits after that moment act on it. Those
   * before it overlapped its request, so they may have caught it too.
   */
  function fateFrom(moments, effect) {
    const fates = moments.map(({ earlier, later }) => {
      const overlap = Math.min(worstOf(earlier, effect), UNSURE);
      return Math.max(overlap, worstOf(later, effect));
    });
    return eitherOf(fates);
  }

  model.addSignIn = (kind, user, moments) => {
    const signIn = { name: `${kind} ${model.signIns.length + 1} of ${user.key}`, user };
    signIn.fate = fateFrom(moments, (commit) => effectOnSignIn(commit, signIn));
    model.signIns.push(signIn);
    return signIn;
  };

  model.addAccessToken = ({ access_token: value, authorities }, signIn, moments) => {
    const token = {
      name: `access token ${model.accessTokens.length + 1} (${signIn.name})`,
      value,
      authorities,
      signIn,
    };
    noteGains(token, moments[0].later);
    token.fate = fateFrom(moments, (commit) => effectOnAccessToken(commit, token));
    if (model.unsettled.has(signIn.user) || model.unsettled.has(signIn.user.tenant)) worsen(token, UNSURE);
    model.accessTokens.push(token);
    return token;
  };

  /** No job waits any more, so all that was owed has been done. */
  model.settle = () => {
    for (const holder of [...model.signIns, ...model.accessTokens]) if (holder.fate === DOOMED) holder.fate = ENDED;
    model.unsettled.clear();
  };

  return model;
}

/** The fate of the token or the sign-in that an action presents. */
export function fateBehind({ token, signIn }) {
  if (token) return fateOfToken(token);
  return signIn?.fate ?? GOOD;
}
