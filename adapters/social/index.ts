import type { ProviderSettings } from '../../src/config/provider.ts';
import type { AppTokens } from '../../src/signin/app-tokens.ts';
import type { Connector } from '../../src/signin/connector.ts';

/** The connector for one provider of the settings. A provider's code is loaded only if it is used. */
export async function createConnector(
  settings: ProviderSettings,
  home: string,
  appTokens: AppTokens,
): Promise<Connector> {
  switch (settings.type) {
    case 'wechat':
      return (await import('./wechat.ts')).wechat(settings);
    case 'wechat-mp':
      return (await import('./wechat.ts')).wechatOfficialAccount(settings);
    case 'wechat-mini':
      return (await import('./wechat-mini.ts')).wechatMiniProgram(settings, appTokens);
    case 'qq':
      return (await import('./qq.ts')).qq(settings);
    case 'github':
      return (await import('./github.ts')).github(settings);
    case 'apple':
      return (await import('./apple.ts')).apple(settings, home);
    case 'wecom':
      return (await import('./wecom.ts')).wecom(settings, appTokens);
    case 'dingtalk':
      return (await import('./dingtalk.ts')).dingtalk(settings, appTokens);
    case 'feishu':
      return (await import('./feishu.ts')).feishu(settings);
    case 'oidc':
      return (await import('./oidc.ts')).oidc(settings);
  }
}
