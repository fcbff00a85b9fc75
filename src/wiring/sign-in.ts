import { createSender } from '../../adapters/sms/index.ts';
import { createConnector } from '../../adapters/social/index.ts';
import type { Caller } from '../caller.ts';
import { drawCaptcha } from '../codes/captcha-image.ts';
import { createCaptchas } from '../codes/captchas.ts';
import type { CodeSender } from '../codes/delivery.ts';
import { createOneTimeCodes } from '../codes/one-time-codes.ts';
import type { ClientList } from '../config/client-list.ts';
import { smsRegionsOf } from '../config/settings.ts';
import { reachesRegion } from '../config/sms-sender.ts';
import { createPasskeys } from '../factors/passkeys.ts';
import type { EmailMessage, SmsMessage } from '../hooks.ts';
import { createOwnFactors } from '../self-service/factors.ts';
import { createOwnProfile } from '../self-service/profile.ts';
import { createApplyChanges } from '../signin/account-changes.ts';
import { createAppTokens } from '../signin/app-tokens.ts';
import { createAuthenticate } from '../signin/authenticate.ts';
import { createFindLostBasis } from '../signin/bases.ts';
import { createCodeProof } from '../signin/code.ts';
import { createFactorProof } from '../signin/factor.ts';
import { createNewPasswords } from '../signin/new-password.ts';
import { createPasswordProof } from '../signin/password.ts';
import { createPasswordChecks } from '../signin/password-checks.ts';
import { createPendingSignIns } from '../signin/pending.ts';
import { createProviders, type Provider } from '../signin/providers.ts';
import { createProviderRedirects } from '../signin/redirects.ts';
import { createRegister } from '../signin/registration.ts';
import { createScans } from '../signin/scans.ts';
import { createSignUp } from '../signin/sign-up.ts';
import { createSocialProof } from '../signin/social.ts';
import { createTickets } from '../signin/tickets.ts';
import { createWithHolds } from '../state/single-use.ts';
import type { Channel } from '../values/channel.ts';
import type { Backend } from './backend.ts';

/** The proofs, sign-up and self-service, which the pages and the API share. None of it knows of HTTP. */
export type SignInLogic = Awaited<ReturnType<typeof wireSignIn>>;

/** Makes a connector for each provider in the settings. */
function connectProviders({ home, settings, store, sealedStore, vault }: Backend, issuer: string): Promise<Provider[]> {
  const appTokens = createAppTokens(store, sealedStore, vault);
  return Promise.all(
    Object.entries(settings.providers).map(async ([id, provider]) => {
      const connector = await createConnector(provider, home, appTokens);
      const { name = connector.name, type, autoSignUp, button } = provider;
      return { ...connector, id, type, name, autoSignUp, button, callbackUrl: `${issuer}/social/${id}/callback` };
    }),
  );
}

function wireCaptchas({ settings, hooks, store, vault, limits }: Backend) {
  return createCaptchas({
    settings: settings.captcha,
    store,
    vault,
    anonymousLimit: limits.anonymous,
    generate: hooks.generateCaptcha ?? drawCaptcha,
    verify: hooks.verifyCaptcha,
  });
}

type Senders = Record<Channel, CodeSender | undefined>;

/** How a code is sent on each channel. A channel with no way to send has no sender. */
async function codeSenders({ settings, hooks, mailer }: Backend, issuer: string): Promise<Senders> {
  const sendSms = hooks.sendSms ?? (await createSender(settings.sms.sender, issuer));
  const senders: Senders = { sms: undefined, email: undefined };
  // The casts hold because the routes and pages keep each channel to its own purposes.
  if (sendSms) {
    senders.sms = ({ address, code, purpose }) => sendSms({ mobile: address, code, purpose } as SmsMessage);
  }
  if (mailer) {
    senders.email = ({ address, code, purpose, caller }) =>
      mailer.sendCode({ email: address, code, purpose } as EmailMessage, caller.languages?.());
  }
  return senders;
}

/** The regions that the settings allow, and that the sender can reach. A hook is taken to reach them all. */
function reachableRegions({ settings, hooks }: Backend) {
  const allowed = smsRegionsOf(settings);
  return hooks.sendSms ? allowed : allowed.filter((region) => reachesRegion(settings.sms.sender, region));
}

/** Wires the proofs, sign-up and self-service, and picks the SMS sender and the providers' connectors for them. */
export async function wireSignIn(backend: Backend, issuer: string, clients: ClientList) {
  const { settings, store, sealedStore, vault, accounts, passwords, limits, mailer, audit, log } = backend;
  const { ldap, currentUsers, signIns } = backend;
  const { users, tenants, factors } = backend.directory;
  const { addresses: addressLimits, anonymous: anonymousLimit, lockout } = limits;

  const captchas = wireCaptchas(backend);
  const codes = createOneTimeCodes({
    settings,
    store,
    vault,
    captchas,
    senders: await codeSenders(backend, issuer),
    allowedRegions: reachableRegions(backend),
    audit,
    limits: limits.sends,
    anonymousLimit,
  });

  const providers = createProviders(await connectProviders(backend, issuer), {
    addressLimits,
    failureLimits: limits.failures,
    store,
  });
  const providerIds = Object.keys(settings.providers);

  const languageOf = ({ languages }: Caller) => mailer?.languageFor(languages?.());
  const withHolds = createWithHolds(store);
  const findLostBasis = createFindLostBasis({ users, factors, signIns, clients, ldap, providerIds });
  const tickets = createTickets(store, providerIds);
  const signUp = createSignUp({ settings, users, tenants, accounts, ldap, languageOf });

  const passwordProof = createPasswordProof({
    settings: settings.sms,
    users,
    checks: createPasswordChecks({ users, ldap, passwords, lockout }),
    addressLimits,
    captchas,
    audit,
  });
  const codeProof = createCodeProof({ settings: settings.sms, users, signUp, codes });
  const passkeys = settings.passkeys
    ? createPasskeys({ settings: settings.passkeys, issuer, rpName: settings.brand.name, factors, store, vault })
    : undefined;

  return {
    captchas,
    codes,
    providers,
    tickets,
    signUp,
    passwordProof,
    codeProof,
    socialProof: createSocialProof({ users, signUp, providers, tickets, log }),
    register: createRegister({ signUp, captchas, addressLimits, tickets, passwordProof, codeProof }),
    redirects: createProviderRedirects({ providers, store, sealedStore, vault }),
    authenticate: createAuthenticate({
      settings,
      currentUsers,
      findLostBasis,
      applyChanges: createApplyChanges(accounts, limits.factors),
      withHolds,
      addressLimits,
      audit,
    }),
    factorProof: createFactorProof({ users, factors, passkeys, limits: limits.factors, vault }),
    scans: settings.scanSignIn
      ? createScans({
          recentSignIn: settings.session.recentSignIn,
          users,
          signIns,
          clients,
          store,
          sealedStore,
          vault,
        })
      : undefined,
    pendingSignIns: createPendingSignIns({ currentUsers, findLostBasis, store, vault }),
    ownFactors: createOwnFactors({
      brand: settings.brand.name,
      factors: backend.factors,
      passkeys,
      withHolds,
      sealedStore,
      vault,
    }),
    newPasswords: createNewPasswords({ accounts, passwords, codeProof }),
    ownProfile: createOwnProfile({
      settings: settings.account,
      accounts,
      ldap,
      codes,
      providers,
      signIns,
      withHolds,
      languageOf,
    }),
  };
}
