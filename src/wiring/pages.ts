import type { Router } from '@koa/router';
import { createOverview } from '../pages/account/overview.ts';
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

export function mountPages(router: Router, backend: Backend, logic: SignInLogic, web: Web, protocol: Protocol) {
  const { settings, store, sealedStore, vault, signIns, currentUsers, audit } = backend;
  const { identities, consents } = backend.directory;
  const { authenticate, passwordProof, codeProof, socialProof, signUp, register, tickets } = logic;
  const { providers, redirects, codes, newPasswords, ownProfile } = logic;
  const { factorProof, pendingSignIns, ownFactors } = logic;
  const { issuer, clients, callers, failures, views, errorPage } = web;
  const { provider, businessFields, resources, ownSignIns } = protocol;

  const forms = createForms({ vault, callers, failures, views });
  const onCodeForm = createOnCodeForm({ forms, codeProof, codes });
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

  router.get('/assets/*name', views.serveAsset);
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
    scan: logic.scans && scanStep({ issuer, settings, scans: logic.scans, completion, signInPage }),
    signUp: signUpStep({ signUp, register, signInPage, completion }),
    reset: resetStep({ newPasswords, signInPage, completion, onCodeForm }),
    newPassword: newPasswordStep({ newPasswords, completion }),
    consent: consentStep({ provider, currentUsers, consents, businessFields, resources, audit }),
  });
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
    show: createOverview({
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
  return { forms, signedIn };
}
