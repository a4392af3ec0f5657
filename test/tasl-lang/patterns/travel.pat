START_PATTERN flight(who: text)
LOCAL_VARIABLES (ACTION airlines, text seat)
DEFINE_NODE Asking
DEFINE_NODE Choosing
  ENTRANCE airlines = [plane_db.plane(who: who, choice: name) for name in ["north", "south"]]
DEFINE_NODE Seated
DEFINE_NODE Filed
START_STATES {Asking}
FINAL_STATES {{Filed}}
DEFINE_ARC TAIL_STATES {Asking} HEAD_STATES {Choosing} ACTION {{inquire}}
DEFINE_ARC TAIL_STATES {Choosing} HEAD_STATES {Seated} ACTION {{seat = airlines, VAR}}
DEFINE_ARC TAIL_STATES {Seated} HEAD_STATES {Filed} ACTION {{agent(who, choice: "flight")}}
RETURN seat
END_PATTERN

[Nobody else may inquire until it has its car.]
START_PATTERN guarded(who: text)
DEFINE_NODE Walking
DEFINE_NODE Driving
DEFINE_NODE Seated
DEFINE_NODE Filed
START_STATES {Walking}
FINAL_STATES {{Filed}}
DEFINE_ARC TAIL_STATES {Walking} HEAD_STATES {Driving} ACTION {{car}}
DEFINE_ARC TAIL_STATES {Walking} HEAD_STATES {DEAD} CONFLICT ACTION {{inquire}}
DEFINE_ARC TAIL_STATES {Driving} HEAD_STATES {Seated} ACTION {{plane}}
DEFINE_ARC TAIL_STATES {Seated} HEAD_STATES {Filed} ACTION {{agent}}
END_PATTERN

START_PATTERN drive(who: text)
DEFINE_NODE Walking
DEFINE_NODE Driving
START_STATES {Walking}
FINAL_STATES {{Driving}}
DEFINE_ARC TAIL_STATES {Walking} HEAD_STATES {Driving} ACTION {{car}}
END_PATTERN

[The arcs from Home are written against their priorities.]
START_PATTERN trip(who: text)
LOCAL_VARIABLES (text way)
DEFINE_NODE Home
DEFINE_NODE NeedRoom
DEFINE_NODE NeedCar
DEFINE_NODE HasRoom
DEFINE_NODE HasCar
DEFINE_NODE OnTheRoad
DEFINE_NODE AtTheMotel
DEFINE_NODE Booked
START_STATES {Home}
FINAL_STATES {{Booked}}
DEFINE_ARC ALT_PRI 3 TAIL_STATES {Home} HEAD_STATES {OnTheRoad} ACTION {{way = car}}
DEFINE_ARC ALT_PRI 2 TAIL_STATES {Home} HEAD_STATES {NeedRoom, NeedCar}
  ACTION {{way = bus, 2}, {way = train, 1}}
DEFINE_ARC ALT_PRI 1 TAIL_STATES {Home} HEAD_STATES {NeedRoom, NeedCar}
  ACTION {{way = flight, PATTERN}}
DEFINE_ARC TAIL_STATES {NeedRoom} HEAD_STATES {HasRoom} ACTION {{hotel}}
DEFINE_ARC TAIL_STATES {NeedCar} HEAD_STATES {HasCar} ACTION {{drive, PATTERN}}
DEFINE_ARC TAIL_STATES {NeedCar} HEAD_STATES {HasCar} ACTION {{NULL}}
DEFINE_ARC TAIL_STATES {NeedCar} HEAD_STATES {DEAD} CONFLICT ACTION {{agent}}
DEFINE_ARC TAIL_STATES {HasRoom, HasCar} HEAD_STATES {Booked} ACTION {{agent}}
DEFINE_ARC TAIL_STATES {OnTheRoad} HEAD_STATES {AtTheMotel} ACTION {{hotel}}
DEFINE_ARC TAIL_STATES {AtTheMotel} HEAD_STATES {Booked} ACTION {{agent}}
RETURN way
END_PATTERN
