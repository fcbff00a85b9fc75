import { expect } from 'chai';
import { useDingtalk } from '../stand-ins/dingtalk.js';
import { useFeishu } from '../stand-ins/feishu.js';
import { raw } from '../stand-ins/stand-in.js';
import { useWecom } from '../stand-ins/wecom.js';
import { ok, refused } from '../support/api.js';
import { mfaTokenOf, userWithTotp } from '../support/factors.js';
import { OWN_APP, webClient } from '../support/home.js';
import { UNTHROTTLED, useServer } from '../support/server.js';
import { authorizeUrl, createVisitor, exchange } from '../support/visitor.js';

describe('the providers of organizations', () => {
  const vendors = { wecom: useWecom(), dingtalk: useDingtalk(), feishu: useFeishu() };
  const { wecom, dingtalk, feishu } = vendors;
  const server = useServer(() => ({
    clients: [OWN_APP, webClient('site', { auto_approve: true })],
    settings: {
      ...UNTHROTTLED,
      providers: {
        ...Object.fromEntries(
          Object.entries(vendors).flatMap(([id, vendor]) => [
            [id, vendor.settings({ autoSignUp: true })],
            [`${id}-wrong`, vendor.settings({ appSecret: 'mistyped', button: false })],
          ]),
        ),
        v3: feishu.settings({
          autoSignUp: true,
          lark: true,
          tokenUrl: 'https://accounts.larksuite.com/oauth/v3/token',
        }),
      },
    },
  }));
  const grant = (providerId, code, more) => server.token({ grant_type: 'openid', providerId, code, ...more });
  async function inBrowser(id, person, agent = 'Mozilla/5.0') {
    vendors[id].signedIn = person;
    const visitor = createVisitor({ headers: { 'user-agent': agent } });
    return (await visitor.open(authorizeUrl(server, { client_id: 'site' }))).follow(`a[href*="/social/${id}?"]`);
  }
  const userAfter = async ({ params }) => ok(await exchange(server, params.code, 'site')).user_id;

  for (const [id, vendor] of Object.entries(vendors)) {
    describe(id, () => {
      it('signs a member in as one user, in a browser and at the grant', async () => {
        const person = vendor.member('an', '安');
        const { user_id } = ok(await grant(id, vendor.codeFor(person)));
        expect(await userAfter(await inBrowser(id, person))).to.equal(user_id);
        expect((await server.stores.directory.users.findById(String(user_id))).nickname).to.equal('安');
        expect(ok(await grant(id, vendor.codeFor(vendor.member('bob')))).user_id).not.to.equal(user_id);
      });

      it("refuses an outsider's valid code", async () => {
        for (const outsider of vendor.outsiders) {
          refused(await grant(id, vendor.codeFor(outsider)), 400, 'not_a_member');
          expect((await inBrowser(id, outsider)).text).to.include('not a member of this organization');
        }
      });

      it('refuses a code that is used or made up', async () => {
        const code = vendor.codeFor(vendor.member('cy'));
        ok(await grant(id, code));
        for (const bad of [code, 'made&up=1']) refused(await grant(id, bad), 400, 'proof_invalid');
      });

      it('refuses an openId with an access token', async () => {
        refused(await grant(id, undefined, { openId: 'cy', accessToken: 'any' }), 400, 'proof_required');
      });

      async function linkedUserWithTotp(name) {
        const { user, access_token: bearer } = await userWithTotp(server);
        const code = () => vendor.codeFor(vendor.member(name));
        ok(await server.call('/account/api/identities', { bearer, form: { providerId: id, code: code() } }));
        return { user, code };
      }

      it('asks a member for their second factor', async () => {
        const { code } = await linkedUserWithTotp('dee');
        mfaTokenOf(await grant(id, code()));
      });

      it('refuses a member whose account is locked', async () => {
        const { user, code } = await linkedUserWithTotp('dan');
        await server.stores.accounts.change(user, { locked: true }, {});
        refused(await grant(id, code()), 400, 'account_locked');
      });

      it('gives 503 for a wrong secret, which is not logged', async () => {
        const logged = server.log().length;
        refused(await grant(`${id}-wrong`, vendor.codeFor(vendor.member('ann'))), 503, `${id}-wrong`);
        expect(server.log().slice(logged)).to.include('configuration error').and.not.include('mistyped');
      });

      it('gives 503 for an outage', async () => {
        for (const answer of [raw(502, '<html>'), raw(200, '<html>')]) {
          vendor.override = () => answer;
          refused(await grant(id, 'any'), 503, id);
        }
      });
    });
  }

  for (const [id, path] of [
    ['wecom', '/cgi-bin/gettoken'],
    ['dingtalk', '/v1.0/oauth2/accessToken'],
  ]) {
    it(`fetches ${id}'s own token again only when it is refused`, async () => {
      const vendor = vendors[id];
      const signIn = async () => ok(await grant(id, vendor.codeFor(vendor.member('ann'))));
      await signIn();
      const before = vendor.callsTo(path);
      await signIn();
      vendor.appTokens.clear();
      await signIn();
      expect(vendor.callsTo(path) - before).to.equal(1);
    });
  }

  const INSIDE_WECOM = 'wxwork/4.1 MicroMessenger/7';

  it("uses WeCom's silent page only inside WeCom", async () => {
    const before = wecom.callsTo('/connect/oauth2/authorize');
    await userAfter(await inBrowser('wecom', wecom.member('ida')));
    expect(wecom.callsTo('/connect/oauth2/authorize') - before).to.equal(0);
    await userAfter(await inBrowser('wecom', wecom.member('ida'), INSIDE_WECOM));
    expect(wecom.callsTo('/connect/oauth2/authorize') - before).to.equal(1);
  });

  it("ignores the case of WeCom's userid", async () => {
    const outside = await userAfter(await inBrowser('wecom', wecom.member('Eve')));
    expect(await userAfter(await inBrowser('wecom', wecom.member('eve'), INSIDE_WECOM))).to.equal(outside);
  });

  it('takes the code that a page inside DingTalk gets from its script', async () => {
    const person = dingtalk.member('fay');
    const { user_id } = ok(await grant('dingtalk', dingtalk.codeFor(person)));
    expect(ok(await grant('dingtalk', dingtalk.inAppCodeFor(person))).user_id).to.equal(user_id);
  });

  it("refuses an outsider's code from a page inside DingTalk", async () => {
    refused(await grant('dingtalk', dingtalk.inAppCodeFor(dingtalk.outsiders[1])), 400, 'not_a_member');
  });

  const codeForApp = () => feishu.codeFor(feishu.member('gil'), { redirect_uri: 'app://back' });

  it("holds Feishu's code to its redirect address", async () => {
    refused(await grant('feishu', codeForApp()), 400, 'proof_invalid');
  });

  it("takes Feishu's v3 token endpoint", async () => {
    ok(await grant('v3', codeForApp(), { redirectUri: 'app://back' }));
    expect(feishu.callsTo('/oauth/v3/token')).to.equal(1);
  });
});
