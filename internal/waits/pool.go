package waits

import (
	"maps"
	"slices"
	"sync/atomic"

	"github.com/cubby-go/cubby/internal/attach"
	"github.com/cubby-go/cubby/internal/cycle"
	"github.com/cubby-go/cubby/internal/supervise"
)

// A memberSet is the members of a pool, any one of which can end a wait. So they hold it up only if
// all are held up, and a cycle through one of them is not yet a deadlock.
type memberSet struct {
	router  *supervise.Instance
	members []*supervise.Process
	line    bool         // they take work from the router's mailbox; else each is given a copy
	free    atomic.Int64 // the index of the member that was last found not to be held up
}

// An anyMember is a pool as one wait needs it. The members from reached on must first be given its
// request by the router's running handler.
type anyMember struct {
	*memberSet
	reached int
}

// latestPool is attached to a pool's router.
type latestPool struct{ atomic.Pointer[memberSet] }

// FormPool says that these children of router are a pool. With line set, any of them may take what
// waits in its mailbox. Otherwise only the waits that are given to Share depend on them.
func FormPool(router *supervise.Instance, members []*supervise.Process, line bool) {
	attach.Get[latestPool](&router.Process().Attached).Store(&memberSet{router: router, members: members, line: line})
	CheckPool(router.Process())
}

// poolOf returns nil unless p is a router whose members still serve it.
func poolOf(p *supervise.Process) *memberSet {
	latest := attach.Find[latestPool](&p.Attached)
	if latest == nil {
		return nil
	}
	if pool := latest.Load(); pool != nil && pool.router == p.Current() && p.HasLiveInstance() && !p.Flags().Killed() {
		return pool
	}
	return nil
}

// CheckPool follows a change that may have left no member free: one is ending or has ended, or has
// been given work while its loop is blocked. It does nothing for a router that has formed no pool.
func CheckPool(router *supervise.Process) {
	if pool := poolOf(router); pool != nil {
		if all := (anyMember{pool, 0}).blockers(nil); all != nil {
			check(all[0]) // any deadlock of the pool's goes through each member
		}
	}
}

// blockers returns the waits that hold up each member that has not ended, or nil if one is free.
// s may be nil.
func (pool anyMember) blockers(s *search) (all [][]*Wait) {
	first := int(pool.free.Load())
	for i := range pool.members {
		at := (first + i) % len(pool.members)
		m, b := pool.members[at], blockers{search: s}
		switch {
		case m.Ended():
			continue
		case pool.line && actorOf(m).Asleep(): // the router can give it work, and so makes room
		case pool.line && m.Flags().Ending() && m.Flags().EndAwaited():
			b.ofEnd(m)
		default:
			b.ofReceive(m)
		}
		if at >= pool.reached && !pool.line {
			b.ofReturn(pool.router.Process())
		}
		if len(b.waits) == 0 {
			if at != first {
				pool.free.Store(int64(at))
			}
			return nil
		}
		all = append(all, b.waits)
	}
	return all
}

// A node is a wait, or else a pool.
type node struct {
	wait *Wait
	pool anyMember
}

// needs returns sets of nodes. n is held up by a deadlock if that has a node of each set.
func (s *search) needs(n node) (all [][]node) {
	nodesOf := func(waits []*Wait) (nodes []node) {
		for _, w := range waits {
			nodes = append(nodes, node{wait: w})
		}
		return nodes
	}
	if n.wait == nil {
		for _, waits := range n.pool.blockers(s) {
			all = append(all, nodesOf(waits))
		}
		return all
	}
	b := blockers{search: s}
	pool := b.of(n.wait)
	next := nodesOf(b.waits)
	if pool.memberSet != nil {
		next = append(next, node{pool: pool})
	}
	return [][]node{next}
}

// throughPools finds a deadlock that takes all the members of a pool.
func (s *search) throughPools() *deadlock {
	origin := node{wait: s.origin}
	for {
		knot := cycle.KnotOf(origin, s.needs)
		if knot == nil {
			return nil
		}
		again := &search{origin: s.origin}
		d := &deadlock{
			cycle: waitsOf(cycle.Through(knot, origin)),
			all:   waitsOf(slices.Collect(maps.Keys(knot))),
			holds: func() bool { return knot.Holds(again.needs) },
		}
		if d.holds() {
			return d
		}
	}
}

func waitsOf(nodes []node) (waits []*Wait) {
	for _, n := range nodes {
		if n.wait != nil {
			waits = append(waits, n.wait)
		}
	}
	return waits
}
