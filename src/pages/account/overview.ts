import type { Identities } from '../../accounts/directory.ts';
import { ADMIN_AUTHORITY, type User } from '../../accounts/user.ts';
import type { OneTimeCodes } from '../../codes/one-time-codes.ts';
import { factorsToJson } from '../../factors/second-factors.ts';
import type { OwnFactors } from '../../self-service/factors.ts';
import type { OwnProfile } from '../../self-service/profile.ts';
import type { OwnSignIns } from '../../self-service/sign-ins.ts';
import type { Providers } from '../../signin/providers.ts';
import type { Channel } from '../../values/channel.ts';
import { deviceName } from '../../values/user-agent.ts';
import type { Forms, Outcome } from '../forms.ts';
import type { Views } from '../views.ts';
import type { AccountRequest } from './request.ts';

const LONGEST_WHOLE_ID = 12;

const TIME_FORMAT: Intl.DateTimeFormatOptions = {
  month: 'short',
  day: 'numeric',
  hour: 'numeric',
  minute: 'numeric',
  timeZoneName: 'short',
};

/** Shortens an identity's id to what tells two of them apart. GitHub's ids are short, and show whole. */
function abbreviate(openId: string): string {
  if (openId.length <= LONGEST_WHOLE_ID) return openId;
  return `${openId.slice(0, 6)}…${openId.slice(-4)}`;
}

/** Reads which page of a list the query asks for. Anything but a number gives the first, which is 0. */
const pageNumber = (value: unknown) => (/^[1-9]\d{0,5}$/.test(String(value)) ? Number(value) : 0);

/** What the template may know of the user. */
function shownOf(user: User) {
  return {
    username: user.username,
    nickname: user.nickname,
    mobile: user.mobile,
    email: user.email,
    emailVerified: user.emailVerified,
    isFromLdap: user.ldapEntryId !== null,
    hasPassword: user.passwordHash !== null,
  };
}

/** Draws the account page. */
export type AccountPage = ReturnType<typeof createAccountPage>;

interface Parts {
  identities: Identities;
  ownProfile: OwnProfile;
  ownSignIns: OwnSignIns;
  ownFactors: OwnFactors;
  providers: Providers;
  codes: OneTimeCodes;
  views: Views;
  forms: Forms;
  hasConsole: boolean;
}

/** Makes the function that draws the account page: the profile, the ways of signing in, the sign-ins and the consents. */
export function createAccountPage(parts: Parts) {
  const { identities, ownProfile, ownSignIns, ownFactors, providers, codes, views, forms, hasConsole } = parts;

  /** A provider that has left the settings is shown by its id. */
  function providerName(id: string): string {
    const provider = providers.all.find((candidate) => candidate.id === id);
    return provider?.name ?? id;
  }

  /** A row for each identity that is linked, and one for each other provider that can be linked from this browser. */
  async function providerRowsOf({ user, caller }: AccountRequest) {
    const linked = await identities.listFor(user.id);
    const linkedRows = linked.map(({ providerId, openId }) => ({
      id: providerId,
      name: providerName(providerId),
      linked: true,
      openId,
      shortId: abbreviate(openId),
    }));

    const linkedIds = new Set(linked.map(({ providerId }) => providerId));
    const unlinked = providers.offeredTo(caller.agent).filter(({ id }) => !linkedIds.has(id));
    const unlinkedRows = unlinked.map(({ id, name }) => ({ id, name, linked: false }));
    return [...linkedRows, ...unlinkedRows];
  }

  /** `channel` is that of the code form that the outcome is about. */
  return async function show(request: AccountRequest, outcome: Outcome & { channel?: Channel } = {}) {
    const { ctx, user, caller } = request;
    const pages = { sessions: pageNumber(ctx.query.sessions), grants: pageNumber(ctx.query.grants) };
    const [providerRows, sessions, grants, consents, smsCaptchaIsDue, emailCaptchaIsDue] = await Promise.all([
      providerRowsOf(request),
      ownSignIns.browsers(request, pages.sessions),
      ownSignIns.apps(request, pages.grants),
      ownSignIns.consents(request),
      codes.captchaIsDue('sms', caller),
      codes.captchaIsDue('email', caller),
    ]);
    const factors = await ownFactors.list(request);

    const { tag, has } = views.language(ctx);
    const timeFormat = new Intl.DateTimeFormat(tag, TIME_FORMAT);
    const toRow = <SignIn extends { agent?: string; since: number }>(signIn: SignIn) => ({
      ...signIn,
      device: deviceName(signIn.agent),
      since: timeFormat.format(signIn.since * 1000),
    });
    const doneKey = `account.done.${ctx.query.done}`;
    const offersConsole = hasConsole && user.authorities.includes(ADMIN_AUTHORITY);

    views.render(ctx, 'account', {
      notice: has(doneKey) ? doneKey : undefined,
      ...outcome,
      url: request.url,
      consoleUrl: offersConsole && `${views.base}/admin`,
      signInAgainUrl: request.isRecent ? undefined : request.signInAgainUrl,
      csrf: forms.csrfToken(request.tiedTo),
      captcha: { sms: smsCaptchaIsDue, email: emailCaptchaIsDue },
      captchaUrl: `${views.base}/code/image?tab=${caller.tab}`,
      offersSms: codes.canSend.sms,
      offersEmail: codes.canSend.email,
      mayDelete: ownProfile.mayDelete,
      user: shownOf(user),
      factors: factorsToJson(factors),
      dateOf: (time: string) => timeFormat.format(new Date(time)),
      providers: providerRows,
      sessions: sessions.items.map(toRow),
      moreSessionsUrl: sessions.hasMore && request.url('', { sessions: String(pages.sessions + 1) }),
      moreGrantsUrl: grants.hasMore && request.url('', { grants: String(pages.grants + 1) }),
      grants: grants.items.map(toRow),
      consents,
    });
  };
}
