import type { Provider } from 'oidc-provider';
import { sessionStart } from '../accounts/sign-in-records.ts';
import { hasTwoFactors } from '../accounts/status.ts';
import { required } from '../http/params.ts';
import type { CurrentUsers } from '../ldap/current-users.ts';
import { signedInUser } from '../oauth/provider/find-account.ts';
import { STEP_UP } from '../oauth/provider/policy.ts';
import type { OwnFactors } from '../self-service/factors.ts';
import { enrollingHolder, isRecent } from '../self-service/holder.ts';
import type { FactorProof } from '../signin/factor.ts';
import { amrOf, firstProof } from '../signin/proof.ts';
import type { SignInCompletion } from './complete-sign-in.ts';
import { enrolBy, enrolmentData } from './enrolment.ts';
import type { Flow, Step } from './flow.ts';
import { seeOther } from './forms.ts';
import type { SignInPage } from './sign-in.ts';

export type FactorPages = ReturnType<typeof createFactorPages>;

interface Parts {
  provider: Provider;
  currentUsers: CurrentUsers;
  factorProof: FactorProof;
  ownFactors: OwnFactors;
  completion: SignInCompletion;
  signInPage: SignInPage;
  /** In seconds. */
  recentSignIn: number;
}

export function createFactorPages({
  provider,
  currentUsers,
  factorProof,
  ownFactors,
  completion,
  signInPage,
  recentSignIn,
}: Parts) {
  const secondFactor = completion.pageFor('second_factor', async (flow, pending) => {
    const { proved } = pending;
    const { user } = proved;
    async function show(outcome = {}) {
      const methods = await factorProof.methodsOf(user);
      flow.render('factor', {
        ...outcome,
        methods,
        passkeyOptions: methods.includes('passkey') && (await factorProof.requestOptions(user)),
      });
    }
    if (flow.ctx.method !== 'POST') return show();
    await flow.onForm(
      (form) => completion.resume(flow, pending, (holds) => factorProof.prove(proved, form, holds)),
      show,
    );
  });

  const enrol = completion.pageFor('enrol_factor', async (flow, pending) => {
    const { ctx, attempt, interaction } = flow;
    // The factor is added, and its recovery codes have been shown.
    if (hasTwoFactors(amrOf(pending.proved))) return completion.resume(flow, pending, async () => pending.proved);
    const holder = {
      ...enrollingHolder(pending, attempt.caller, interaction.uid),
      sessionId: interaction.session?.uid,
    };
    if (!holder.isRecent) return seeOther(ctx, flow.url());

    const show = async (outcome = {}) =>
      flow.render('enrol', {
        ...outcome,
        ...(await enrolmentData(ownFactors, holder)),
        step: 'enrol',
        isRequired: true,
      });
    if (ctx.method !== 'POST') return show();
    await flow.onForm(
      async (form) =>
        flow.render('recovery-codes', { codes: await enrolBy(ownFactors, holder, form), next: flow.url('enrol') }),
      show,
    );
  });

  const passkey: Step = (flow) =>
    flow.onForm(
      (form) =>
        completion.complete(flow, 'passkey', { remember: false }, (holds) =>
          factorProof.proveAlone(flow.attempt, required(form, 'credential'), holds),
        ),
      (outcome) => signInPage.show(flow, 'password', outcome),
    );

  /** Lets a session that lacks only a second factor stand for the first. Says whether it did. */
  async function stepUp(flow: Flow): Promise<boolean> {
    const { prompt, session: named } = flow.interaction;
    if (!named || prompt.reasons.join() !== STEP_UP) return false;
    const session = await provider.Session.findByUid(named.uid);
    const user = await signedInUser(currentUsers, session);
    if (!session || !user) return false;
    // Whoever finds a browser signed in must not be able to add a factor of their own.
    if (!user.hasFactor && !isRecent(user, { authTime: session.loginTs }, recentSignIn)) return false;

    const proved = firstProof(user, {
      method: 'session',
      amr: session.amr,
      provedAt: session.loginTs ?? null,
      restsOn: [{ kind: 'session', sessionId: session.uid }],
    });
    const terms = { remember: !session.transient, startedAt: sessionStart(session) };
    await completion.complete(flow, 'step_up', terms, async () => proved);
    return true;
  }

  return { secondFactor, enrol, passkey, stepUp };
}
