import { expect } from 'chai';
import { useGithub } from '../stand-ins/github.js';
import { useQq } from '../stand-ins/qq.js';
import { raw, silence } from '../stand-ins/stand-in.js';
import { useWechat } from '../stand-ins/wechat.js';
import { ok, refused } from '../support/api.js';
import { useServer } from '../support/server.js';

describe('the openid grant', () => {
  const wechat = useWechat();
  const qq = useQq();
  const github = useGithub();
  const auto = { autoSignUp: true };
  const server = useServer(() => ({
    settings: {
      providers: {
        weixin: wechat.settings(auto),
        mini: wechat.settings({ type: 'wechat-mini', appId: 'wx-mini', ...auto }),
        qq: qq.settings(auto),
        github: github.settings(auto),
        manual: qq.settings(),
        'weixin-wrong': wechat.settings({ appSecret: 'mistyped-secret' }),
        'qq-wrong': qq.settings({ appSecret: 'mistyped-secret' }),
        'github-wrong': github.settings({ appSecret: 'mistyped-secret' }),
      },
    },
  }));
  const grant = (providerId, form) => server.token({ grant_type: 'openid', providerId, ...form });
  const octocat = { id: 583231, login: 'octocat' };

  it('blames the app, and logs no configuration error, for a wrong redirectUri', async () => {
    const logged = server.log().length;
    const redirectUri = 'https://app.example/other';
    refused(
      await grant('qq', { code: qq.codeFor({ openid: 'Q1' }, 'https://app.example'), redirectUri }),
      400,
      'proof_invalid',
    );
    refused(
      await grant('github', { code: github.codeFor(octocat, undefined, 'https://app.example'), redirectUri }),
      400,
      'proof_invalid',
    );
    expect(server.log().slice(logged)).not.to.include('configuration error');
  });

  it('blames the user, and logs no configuration error, for a token from before a new password', async () => {
    const logged = server.log().length;
    const accessToken = wechat.tokenFor({ openid: 'o1', changedPassword: true });
    refused(await grant('weixin', { openId: 'o1', accessToken }), 400, 'proof_invalid');
    expect(server.log().slice(logged)).not.to.include('configuration error');
  });

  it('knows one person at two QQ apps by the unionid', async () => {
    const { user_id } = ok(await grant('qq', { code: qq.codeFor({ openid: 'Q7', unionid: 'UID_7' }) }));
    expect(ok(await grant('manual', { code: qq.codeFor({ openid: 'Q8', unionid: 'UID_7' }) }))).to.include({ user_id });
  });

  const vendors = {
    weixin: {
      standIn: wechat,
      openId: 'o1',
      code: () => wechat.codeFor({ openid: 'o1' }),
      token: () => wechat.tokenFor({ openid: 'o1' }),
    },
    mini: { standIn: wechat, code: () => wechat.codeFor({ openid: 'o2' }, 'wx-mini') },
    qq: {
      standIn: qq,
      openId: 'Q1',
      code: () => qq.codeFor({ openid: 'Q1' }),
      token: () => qq.tokenFor({ openid: 'Q1' }),
    },
    github: {
      standIn: github,
      openId: '583231',
      code: () => github.codeFor(octocat),
      token: () => github.tokenFor(octocat),
    },
  };

  for (const [id, { standIn, openId, code, token }] of Object.entries(vendors)) {
    it(`${id}: takes a code once`, async () => {
      const once = code();
      const tokens = ok(await grant(id, { code: once }));
      expect(JSON.stringify(tokens) + server.log()).not.to.include('the-session-key');
      for (const bad of [once, 'made-up']) refused(await grant(id, { code: bad }), 400, 'proof_invalid');
      expect(ok(await grant(id, { code: code() }))).to.include({ user_id: tokens.user_id });
    });

    it(`${id}: says to send a code in place of an ID token`, async () => {
      const refusal = refused(await grant(id, { idToken: 'a.b.c' }), 400, 'proof_required');
      expect(refusal.error_description).to.include('send code');
    });

    if (token) {
      it(`${id}: takes an access token for the same user as a code`, async () => {
        const { user_id } = ok(await grant(id, { code: code() }));
        expect(ok(await grant(id, { openId, accessToken: token() }))).to.include({ user_id });
      });

      it(`${id}: refuses a proof beside someone else's openId`, async () => {
        ok(await grant(id, { code: code() }));
        refused(await grant(id, { openId: 'someone-else', accessToken: token() }), 400, 'proof_invalid');
        refused(await grant(id, { openId: 'someone-else', code: code() }), 400, 'proof_invalid');
      });

      it(`${id}: refuses a made-up access token`, async () => {
        refused(await grant(id, { openId, accessToken: 'made-up' }), 400, 'proof_invalid');
      });
    } else {
      it(`${id}: takes no access token`, async () => {
        refused(await grant(id, { openId: 'o2', accessToken: 'x' }), 400, 'proof_required');
      });
    }

    it(`${id}: gives 503 for an answer that is nonsense`, async () => {
      for (const answer of [
        '<html>',
        {},
        raw(502, 'Bad Gateway'),
        { openid: 7, access_token: 7 },
        'x'.repeat(300_000),
      ]) {
        standIn.override = () => answer;
        refused(await grant(id, { code: 'the-code' }), 503, id);
      }
      expect(server.log())
        .to.include('an answer we cannot read')
        .and.not.match(/the-code|-secret/);
    });
  }

  it('refuses a token that was issued to another app', async () => {
    ok(await grant('weixin', { code: wechat.codeFor({ openid: 'ours', unionid: 'victim' }) }));
    const foreign = {
      qq: { openId: 'Q1', accessToken: qq.tokenFor({ openid: 'Q1' }, 'another-app') },
      github: { openId: '583231', accessToken: github.tokenFor(octocat, 'another-app') },
      weixin: {
        openId: 'theirs',
        accessToken: wechat.tokenFor({ openid: 'theirs', unionid: 'victim', nickname: 'v' }),
      },
    };
    for (const [id, proof] of Object.entries(foreign)) refused(await grant(id, proof), 400, 'proof_invalid');
  });

  it("neither signs in nor stores WeChat's virtual accounts", async () => {
    refused(
      await grant('weixin', { code: wechat.codeFor({ openid: 'ghost', is_snapshotuser: 1 }) }),
      400,
      'proof_invalid',
    );
    expect(await server.stores.directory.users.findByOpenId('1', 'weixin', 'ghost')).to.equal(undefined);
  });

  it('passes the profile on, with the smaller picture where QQ has no other', async () => {
    const { profile } = refused(
      await grant('manual', { code: qq.codeFor({ openid: 'Q2', nickname: '企鹅🐧' }) }),
      400,
      'signup_required',
    );
    expect(profile).to.eql({ nickname: '企鹅🐧', avatar: 'https://q.example/40' });
  });

  it('logs a wrong secret as a configuration error, without the secret', async () => {
    for (const id of ['weixin-wrong', 'qq-wrong', 'github-wrong']) {
      refused(await grant(id, { code: 'any' }), 503, id);
      expect(server.log().trim().split('\n').at(-1))
        .to.include('configuration error')
        .and.not.include('mistyped-secret');
    }
  });

  it('gives 503 for a provider that is busy', async () => {
    wechat.override = () => ({ errcode: -1 });
    refused(await grant('weixin', { code: 'any' }), 503, 'weixin');
  });

  it('gives 503 for a provider that is silent @slow', async () => {
    wechat.override = silence;
    refused(await grant('weixin', { code: 'any' }), 503, 'weixin');
    expect(server.log()).to.include('/sns/oauth2/access_token did not answer in time');
  });
});
