// The origins of the edges that rules make.
import { positionOf, type Unit } from '../unit/unit.js';
import type { Rule } from './rules.js';
import type { Origin, RuleOrigin } from './types.js';

/** Names the setting that brought the rule into play. Its line is looked up only when someone asks about the edge. */
interface SettingOrigin extends RuleOrigin {
  readonly unit: Unit;
  readonly key: string;
}

const shared = { default: new Map<Rule, Origin>(), implicit: new Map<Rule, Origin>() };

/** Origins with no position are shared, as a large graph has hundreds of thousands. */
export function ruleOrigin(kind: RuleOrigin['kind'], rule: Rule): Origin {
  const byRule = kind === 'default' ? shared.default : shared.implicit;
  let origin = byRule.get(rule);
  if (!origin) {
    origin = { kind, rule };
    byRule.set(rule, origin);
  }
  return origin;
}

export const settingOrigin = (rule: Rule, unit: Unit, key: string | undefined): Origin | SettingOrigin =>
  key === undefined ? ruleOrigin('implicit', rule) : { kind: 'implicit', rule, unit, key };

/** An origin as it is shown. */
export function withPosition(origin: Origin | SettingOrigin): Origin {
  if (!('key' in origin)) return origin;
  const { kind, rule, unit, key } = origin;
  const at = positionOf(unit, key);
  return at ? { kind, rule, at } : ruleOrigin(kind, rule);
}
