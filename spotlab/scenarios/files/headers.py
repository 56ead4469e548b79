"""What a column's title means: its name in any spelling, and its unit."""

import re
from collections.abc import Collection

from spotlab.scenarios.parsing.cells import narrow


def _by_word(entries: dict[str, str]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for key, words in entries.items():
        for word in words.split():
            found.setdefault(word, []).append(key)
    return found


# A word that stands for several columns means whichever the table has.
CHINESE = {
    "firm": "发电集团 所属公司 业主 售电公司 所属售电公司 售电公司名称",
    "name": "名称 机组名称 节点名称 母线名称 线路名称 用户名称 场站名称 合同名称 "
    "断面名称 水库名称 机组群名称 机组群名 机组 编号 售电公司 售电公司名称",
    "bus": "节点 母线 所在节点 接入节点 节点编号",
    "zone": "分区 区域 价区",
    "reference": "参考节点 平衡节点",
    "from_bus": "起点 首端 首端节点 起始节点",
    "to_bus": "终点 末端 末端节点 终止节点",
    "reactance": "电抗",
    "rating_mw": "容量 限额 传输容量 输电限额",
    "technology": "类型 机组类型 电源类型",
    "max_mw": "最大出力 出力上限 装机容量 额定容量 额定出力 容量 上限 限额 断面限额 最大功率",
    "min_mw": "最小出力 出力下限 最小技术出力 下限 最小功率",
    "capacity_mw": "装机容量 额定容量 容量",
    "marginal_cost": "边际成本 发电成本 报价",
    "no_load_cost": "空载成本 空载费用",
    "start_cost": "启动成本 启动费用 热态启动费用",
    "warm_start_cost": "温态启动费用",
    "cold_start_cost": "冷态启动费用",
    "stop_cost": "停机成本 停机费用",
    "min_up_h": "最小开机时间 最小连续开机时间",
    "min_down_h": "最小停机时间 最小连续停机时间",
    "start_time_h": "启动时间 启动通知时间",
    "max_starts": "最大启动次数",
    "ramp_up_mw_per_h": "上爬坡速率 向上爬坡速率",
    "ramp_down_mw_per_h": "下爬坡速率 向下爬坡速率",
    "must_run": "必开 是否必开",
    "initial_on": "初始状态",
    "initial_mw": "初始出力",
    "regulation_mw": "调频容量",
    "performance": "调频性能",
    "profile": "曲线 负荷曲线 出力曲线 分时曲线",
    "price_taker": "价格接受者",
    "power_mw": "功率 额定功率 放电功率 最大放电功率",
    "energy_mwh": "电量 容量 额定容量 储能容量",
    "charge_efficiency": "充电效率",
    "discharge_efficiency": "放电效率",
    "wear_cost": "损耗成本",
    "load_mw": "负荷 最大负荷",
    "trader": "交易商",
    "tie_line": "联络线",
    "wheeling": "输电价格 过网费",
    "loss": "网损率 线损率",
    "retail_price": "零售电价 零售价格",
    "price": "价格 电价 报价 申报价格 申报电价 零售电价 零售价格",
    "margin": "加价 服务费",
    "generator": "机组 机组名称",
    "to_mw": "终点出力 段末出力 终止出力 出力 申报出力",
    "from_mw": "起始出力 起点出力",
    "width_mw": "段容量 段长",
    "day": "日期 运行日 运行日期",
    "time": "时间 时刻",
    "period": "时段 时段序号",
    "seller": "卖方 售电方",
    "buyer": "买方 购电方",
    "mw": "电力",
    "unit": "机组 机组名称 场站名称",
    "start": "开始时间",
    "end": "结束时间",
    "first_day": "开始日期",
    "last_day": "结束日期",
    "section": "断面 断面名称",
    "line": "线路 线路名称 元件名称",
    "weight": "系数",
    "available_mw": "可用容量 可用出力",
    "forced": "非计划停运 强迫停运",
    "min_profile": "最小出力曲线 出力下限曲线 下限曲线",
    "max_profile": "最大出力曲线 出力上限曲线 上限曲线",
    "fuel_profile": "燃料价格曲线 燃料价格",
    "fuel_per_mwh": "燃料耗率 燃料单耗 煤耗 气耗",
    "emission_t_per_mwh": "排放因子 碳排放强度",
    "daily_energy_mwh": "日电量上限 日发电量上限 最大电量",
    "daily_energy_profile": "日电量曲线",
    "reservoir": "水库 所属水库",
    "max_mwh": "最大蓄能 蓄能上限",
    "min_mwh": "最小蓄能 蓄能下限",
    "initial_mwh": "初始蓄能",
    "inflow_mw": "来水 天然来水",
    "inflow_profile": "来水曲线 入库流量曲线",
    "water_value": "水价值 蓄水价值",
    "water_value_profile": "水价值曲线",
    "target_mwh": "目标蓄能 期末蓄能",
    "target_profile": "目标蓄能曲线 调度线",
    "downstream": "下游水库",
    "delay_h": "水流时滞 滞时",
    "downstream_ratio": "下游折算系数",
    "group": "机组群 机组群名称 机组群名",
    "min_online": "最小开机台数",
    "max_online": "最大开机台数",
    "min_online_profile": "最小开机台数曲线",
    "max_online_profile": "最大开机台数曲线",
    "shift_share": "可转移比例 可平移比例",
    "charge_mw": "充电功率 最大充电功率",
    "self_discharge": "自放电率",
    "max_cycles": "最大循环次数 日循环次数",
}
_MEANS = _by_word(CHINESE)
FILE_NAMES = _by_word(
    {
        **{
            "buses": "节点 母线",
            "lines": "线路 支路",
            "sections": "断面",
            "generators": "机组 发电机组",
        },
        **{"dc_lines": "直流线路 直流", "reservoirs": "水库"},
        **{"groups": "机组群", "group_units": "机组群成员", "retailers": "售电公司"},
        **{"offers": "历史报价 报价"},
        **{"renewables": "新能源", "storage": "储能", "users": "用户", "tie_lines": "联络线"},
        **{"senders": "送端机组", "outages": "检修", "contracts": "合同", "cost_steps": "分段报价"},
        **{
            "forecasts": "预测 日前预测",
            "short_term": "超短期预测",
            "actuals": "实际",
            "observed": "实际价格 实际电价 历史价格 历史电价 observed_prices",
            "settings": "设置",
        },
    }
)
COMMENTS = {"note", "notes", "remark", "remarks", "comment", "comments", "备注", "说明", "序号"}
# Disclosures describe their rows in these columns, which change no number.
COMMENTS |= {"电厂名称", "电厂id", "机组id", "机组台数", "状态类型", "设备改变原因", "电压等级"}

# A pair of brackets, which may hold another, as 电价(元/(MW·h)) does.
BRACKETS = re.compile(r"[(（\[【]((?:[^()（）\[\]【】]|[(（][^()（）]*[)）])+)[)）\]】]")

_POWER = {
    "mw": 1,
    "兆瓦": 1,
    "kw": 1e-3,
    "千瓦": 1e-3,
    "gw": 1e3,
    "吉瓦": 1e3,
    "万千瓦": 10,
    "万kw": 10,
}
_ENERGY = {unit + ("h" if unit.endswith("w") else "时"): x for unit, x in _POWER.items()} | {
    "度": 1e-3,
    "亿千瓦时": 1e5,
}
_CURRENCIES = ("元", "yuan", "cny", "rmb", "¥", "usd", "$", "eur", "€", "gbp", "£", "aud", "chf")
_MONEY = dict.fromkeys(_CURRENCIES, 1.0) | {"万元": 1e4}
_HOURS = {
    "h": 1,
    "hour": 1,
    "hours": 1,
    "小时": 1,
    "时": 1,
    "min": 1 / 60,
    "分钟": 1 / 60,
    "分": 1 / 60,
}
UNITS: dict[str, dict[str, float]] = {
    "power": _POWER,
    "energy": _ENERGY,
    "price": {f"{m}/{e}": x / y for m, x in _MONEY.items() for e, y in _ENERGY.items()},
    "money": _MONEY
    | {f"{m}/{per}": x for m, x in _MONEY.items() for per in ("次", "start", "h", "小时")},
    "hours": _HOURS,
    "ramp": {f"{p}/{h}": x / y for p, x in _POWER.items() for h, y in _HOURS.items()},
    "plain": {
        "%": 0.01,
        "pu": 1,
        "标幺值": 1,
        "-": 1,
        "deg": 1,
        "t/mwh": 1,
        "kg/mwh": 1e-3,
        "g/kwh": 1e-3,
        **dict.fromkeys(("m3/kwh", "m³/kwh", "立方米/千瓦时"), 1e3),
        **dict.fromkeys(("m3/mwh", "m³/mwh", "gj/mwh", "mmbtu/mwh"), 1),
        "克/千瓦时": 1e-3,
        "次": 1,
        "台": 1,
    },
}
_KINDS = (
    ("_per_h", "ramp"),
    ("per_mwh", "plain"),
    ("mwh", "energy"),
    ("mw", "power"),
    ("_h", "hours"),
    (("price", "marginal_cost", "wear_cost", "wheeling", "water_value", "margin"), "price"),
    ("_cost", "money"),
)


def column_key(title: str) -> str:
    """`Max MW` is `max_mw`."""
    return re.sub(r"[\s-]+", "_", narrow(title).strip().lower())


def unit_key(unit: str) -> str:
    return re.sub(r"[\s().·*]", "", narrow(unit).lower().replace(" per ", "/"))


def split_unit(title: str) -> tuple[str, str | None]:
    """`统调负荷(MW)` has a unit. The name is left as it was written."""
    for found in BRACKETS.finditer(title):
        name = title[: found.start()].rstrip()
        if name and found.end() == len(title):
            return name, unit_key(found[1])
    return title, None


def column_of(title: str, fields: Collection[str]) -> tuple[str, str | None]:
    """The field that a title names, or else its plain form; and its unit."""
    name, unit = split_unit(title)
    key = column_key(name)
    meant = [key, *_MEANS.get(key.replace("_", ""), ())]
    meant += [key + end for end in ("_mw", "_mwh", "_h", "_mw_per_h") if unit]
    meant += [field for field in fields if field.replace("_", "") == key.replace("_", "")]
    return next((field for field in meant if field in fields), key), unit


def kind_of_column(column: str) -> str:
    """What a column measures, as a key of UNITS."""
    return next((kind for end, kind in _KINDS if column.endswith(end)), "plain")


def factor(column: str, unit: str | None) -> float:
    """What turns a column's numbers into MW, MWh, hours and money. Raises ValueError."""
    kind = kind_of_column(column)
    if unit is not None and unit not in UNITS[kind]:
        raise ValueError(
            f"the unit {unit!r} does not fit. Convert to one of {', '.join(list(UNITS[kind])[:5])}."
        )
    return 1.0 if unit is None else UNITS[kind][unit]
