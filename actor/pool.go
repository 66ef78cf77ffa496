package actor

import (
	"errors"
	"fmt"
)

// SpawnPool is [Spawn] for size actors behind one Ref, which is sent to, asked,
// watched and stopped like any other.
//
// The Ref is that of a router, whose children the members are. [WithName], [WithStrategy],
// [WithIdleTimeout] and [WithConcurrentStop] apply to the router, [WithCapacity] and
// [WithShedding] to the router and each member, and the other options to each member. Except
// with [FirstFree], the router waits for room in the member it has picked. It passes over
// members that have ended, which it does not replace. It ends with the last of them, or when
// one escalates.
//
// SpawnPool blocks as Spawn does, for each member in turn, and returns the first error.
func SpawnPool[M any, A Actor[M]](p Parent, size int, routing Routing[M], newActor func() A, opts ...Option) (Ref[M], error) {
	switch {
	case size <= 0:
		return Ref[M]{}, fmt.Errorf("actor: SpawnPool: size %d is not positive", size)
	case routing.rule == 0:
		return Ref[M]{}, errors.New("actor: SpawnPool needs RoundRobin, FirstFree, Broadcast, or ByKey with a function that is not nil")
	case newActor == nil:
		return Ref[M]{}, errors.New("actor: SpawnPool needs a constructor, not nil")
	}
	family, given, err := prepare[M, A](p, opts)
	if err != nil {
		return Ref[M]{}, err
	}
	member := *given
	member.name, member.strategy, member.stopAtOnce = "", OneForOne, 0
	if given.afterStart != nil { // the pool's idleness is timed, so the members' must be
		member.afterStart = trackMemberIdleness
	}
	r := &router[M]{routing: routing, member: member, maker: constructor[M, A](newActor), size: size}
	return launch(family, &config{
		kind: kindOf[M, *router[M]](given.kind.sys), policy: passFailuresUp(), onClose: r.closing,
		relaysUrgent: routing.rule != firstFree, // whose members take from the mailbox themselves
		name:         given.name, capacity: given.capacity, shedding: given.shedding,
		strategy: given.strategy, stopAtOnce: given.stopAtOnce, afterStart: given.afterStart,
	}, r)
}

// passFailuresUp is the policy of an actor that stands for its children. It never
// restarts, since that would kill them all.
func passFailuresUp() *RestartPolicy {
	return &RestartPolicy{Decide: func(err error) Directive {
		switch err.(type) { //nolint:errorlint // what the error is, not what caused it
		case *escalation:
			return Escalate
		case *poolEnded:
			return Stop
		}
		return Resume
	}}
}
