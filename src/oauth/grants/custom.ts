import type { Users } from '../../accounts/directory.ts';
import type { User } from '../../accounts/user.ts';
import type { Captchas } from '../../codes/captchas.ts';
import type { Settings } from '../../config/settings.ts';
import { invalidGrant, isRefusal, isTemporary, SetupError } from '../../errors.ts';
import { type CustomGrant, hookClient, type UserReference, type Verify } from '../../hooks.ts';
import { codeCredentials, passwordCredentials } from '../../http/credentials.ts';
import { toParams } from '../../http/params.ts';
import type { Attempt } from '../../signin/attempt.ts';
import type { CodeProof } from '../../signin/code.ts';
import type { PasswordProof } from '../../signin/password.ts';
import { aim, type Basis, firstProof, type Proved } from '../../signin/proof.ts';
import type { Holds } from '../../state/single-use.ts';
import { isId } from '../../values/id.ts';
import { parseMobile } from '../../values/mobile.ts';
import type { GrantRequest, UserGrant } from './user-grant.ts';

interface Parts {
  settings: Settings;
  users: Users;
  passwordProof: PasswordProof;
  codeProof: CodeProof;
  captchas: Captchas;
}

/** The built-in checks that a hook may call, and the list to which they add what they prove. */
function createVerify(attempt: Attempt, holds: Holds, { passwordProof, codeProof, captchas }: Parts) {
  const verified: Proved[] = [];
  let { caller } = attempt;

  function note(proved: Proved) {
    verified.push(proved);
    return { id: proved.user.id };
  }

  const verify: Verify = {
    async password(sent) {
      return note(await passwordProof.prove({ ...attempt, caller }, passwordCredentials(toParams(sent))));
    },
    async smsCode(sent) {
      return note(await codeProof.prove({ ...attempt, caller }, codeCredentials('sms', toParams(sent)), holds));
    },
    async captcha(sent) {
      await captchas.check(caller, toParams(sent).imageCode);
      caller = { ...caller, solvedCaptcha: true };
    },
  };
  return { verify, verified };
}

/** The hook's word for `user` rests on whatever the built-in checks of that same user rested on. */
function provedByHook(user: User, basis: Basis[], verified: Proved[]): Proved {
  // A hook may check one user's code, and name another.
  const own = verified.filter((proved) => proved.user.id === user.id);
  const restsOn = own.flatMap(({ records }) => records).flatMap((record) => record.restsOn);
  // As the first check read them, so that a change of password since then is noticed.
  return firstProof(own[0]?.user ?? user, { method: 'hook', restsOn: [...basis, ...restsOn] });
}

/** A grant from the `grants` hook. It names a user of the request's tenant, and the rest is as for every other. */
export function customGrant(name: string, grant: CustomGrant, parts: Parts): UserGrant {
  const { users, settings } = parts;
  if (!Array.isArray(grant?.params) || typeof grant.authenticate !== 'function') {
    throw new SetupError(`hooks: grants.${name} must have a list "params" and a function "authenticate"`);
  }

  async function findById(id: string | number | bigint): Promise<User | undefined> {
    // A number past 2^53 has been rounded, perhaps to someone else's id.
    const isExact = typeof id !== 'number' || Number.isSafeInteger(id);
    return isExact && isId(String(id)) ? users.findById(String(id)) : undefined;
  }

  async function find({ tenantId }: Attempt, reference: UserReference): Promise<{ user?: User; basis: Basis[] }> {
    if ('id' in reference) return { user: await findById(reference.id), basis: [] };
    if ('username' in reference) return { user: await users.findByUsername(tenantId, reference.username), basis: [] };
    const mobile = parseMobile(reference.mobile, settings.sms.defaultRegion).number;
    return { user: await users.findByMobile(tenantId, mobile), basis: [{ kind: 'mobile', mobile }] };
  }

  async function askHook(attempt: Attempt, { params, client, holds }: GrantRequest): Promise<Proved> {
    const { tenantId, caller } = attempt;
    const { verify, verified } = createVerify(attempt, holds, parts);
    const reference = await grant.authenticate({
      params: Object.fromEntries(grant.params.map((name) => [name, params[name]])),
      client: hookClient(client),
      tenantId,
      address: caller.address,
      verify,
    });
    const found = reference ? await find(attempt, reference) : undefined;
    if (found?.user?.tenantId === tenantId) return provedByHook(found.user, found.basis, verified);
    throw aim(invalidGrant('bad_credentials', 'the credentials are wrong'), verified.at(-1)?.user);
  }

  return {
    async prove(attempt, request) {
      try {
        return await askHook(attempt, request);
      } catch (error) {
        // A hook may want a secret of its own beside an SMS code. One code must not pay for many guesses at that.
        const isOutage = isRefusal(error) && isTemporary(error);
        if (!isOutage) await request.holds.spend();
        throw error;
      }
    },
  };
}
