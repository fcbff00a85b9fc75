import type { Router } from '@koa/router';
import { createAccountPage } from '../pages/account/overview.ts';
import { createSignedIn } from '../pages/account/request.ts';
import { accountRoutes } from '../pages/account/routes.ts';
import { createOnCodeForm } from '../pages/code-form.ts';
import { createSignInCompletion } from '../pages/complete-sign-in.ts';
import { consentStep } from '../pages/consent.ts';
import { createFactorPages } from '../pages/factors.ts';
import { createOpenFlow } from '../pages/flow.ts';
import { createForms } from '../pages/forms.ts';
import { createLinkPage } from '../pages/link.ts';
import { newPasswordStep } from '../pages/new-password.ts';
import { resetStep } from '../pages/reset.ts';
import { interactionRoutes } from '../pages/routes.ts';
import { scanStep } from '../pages/scan.ts';
import { createSignInPage } from '../pages/sign-in.ts';
import { signUpStep } from '../pages/sign-up.ts';
import { createSocialPages } from '../pages/social.ts';
import type { Backend } from './backend.ts';
import type { Protocol } from './protocol.ts';
import type { SignInLogic } from './sign-in.ts';
import type { Web } from './web.ts';

/** What the pages are made from, with the two helpers that all of them share. */
interface Parts {
  backend: Backend;
  logic: SignInLogic;
  web: Web;
  protocol: Protocol;
  forms: ReturnType<typeof createForms>;
  onCodeForm: ReturnType<typeof createOnCodeForm>;
}

/** Mounts the pages on which an authorization request waits: signing in, signing up, second factors and consent. */
function mountSignInPages(router: Router, { backend, logic, web, protocol, forms, onCodeForm }: Parts): void {
  const { settings, store, sealedStore, vault, signIns, currentUsers, audit } = backend;
  const { consents } = backend.directory;
  const { authenticate, passwordProof, codeProof, socialProof, factorProof, signUp, register, tickets } = logic;
  const { providers, redirects, codes, newPasswords, pendingSignIns, ownFactors, scans } = logic;
  const { issuer, clients, callers, failures, views, errorPage } = web;
  const { provider, businessFields, resources } = protocol;

  const completion = createSignInCompletion({ authenticate, pendingSignIns, vault });
  const signInPage = createSignInPage({
    passkeys: factorProof.passkeys,
    offersScan: settings.scanSignIn,
    passwordProof,
    codeProof,
    providers,
    signUp,
    codes,
    completion,
    onCodeForm,
  });
  const linkPage = createLinkPage({
    register,
    signUp,
    tickets,
    providers,
    codes,
    sealedStore,
    vault,
    completion,
    signInPage,
    onCodeForm,
  });

  interactionRoutes(router, {
    openFlow: createOpenFlow({
      provider,
      clients,
      captchaMode: settings.captcha.login,
      signIns,
      callers,
      forms,
      views,
    }),
    errorPage,
    signInPage,
    linkPage,
    social: createSocialPages({
      provider,
      providers,
      redirects,
      socialProof,
      callers,
      failures,
      views,
      store,
      vault,
      completion,
      signInPage,
      linkPage,
    }),
    factors: createFactorPages({
      provider,
      currentUsers,
      factorProof,
      ownFactors,
      completion,
      signInPage,
      recentSignIn: settings.session.recentSignIn,
    }),
    scan: scans ? scanStep({ issuer, settings, scans, completion, signInPage }) : undefined,
    signUp: signUpStep({ signUp, register, signInPage, completion }),
    reset: resetStep({ newPasswords, signInPage, completion, onCodeForm }),
    newPassword: newPasswordStep({ newPasswords, completion }),
    consent: consentStep({ provider, currentUsers, consents, businessFields, resources, audit }),
  });
}

/** Mounts the account page, and gives its way of finding who is signed in. */
function mountAccountPages(router: Router, { backend, logic, web, protocol, forms, onCodeForm }: Parts) {
  const { settings, currentUsers } = backend;
  const { identities } = backend.directory;
  const { providers, redirects, codes, ownProfile, ownFactors } = logic;
  const { issuer, callers, views, errorPage } = web;
  const { provider, ownSignIns } = protocol;

  const signedIn = createSignedIn({
    mfa: settings.mfa,
    issuer,
    recentSignIn: settings.session.recentSignIn,
    provider,
    currentUsers,
    callers,
    forms,
    views,
  });
  accountRoutes(router, {
    ownProfile,
    ownSignIns,
    ownFactors,
    providers,
    redirects,
    views,
    forms,
    errorPage,
    onCodeForm,
    signedIn,
    show: createAccountPage({
      identities,
      ownProfile,
      ownSignIns,
      ownFactors,
      providers,
      codes,
      views,
      forms,
      hasConsole: settings.admin.console,
    }),
  });
  return signedIn;
}

/** Mounts the hosted pages and their assets. It gives the parts that the console shares with them. */
export function mountPages(router: Router, backend: Backend, logic: SignInLogic, web: Web, protocol: Protocol) {
  const { callers, failures, views } = web;
  const forms = createForms({ vault: backend.vault, callers, failures, views });
  const onCodeForm = createOnCodeForm({ forms, codeProof: logic.codeProof, codes: logic.codes });
  const parts = { backend, logic, web, protocol, forms, onCodeForm };

  router.get('/assets/*name', views.serveAsset);
  mountSignInPages(router, parts);
  const signedIn = mountAccountPages(router, parts);
  return { forms, signedIn };
}
