package actor_test

import (
	"fmt"
	"math/rand/v2"
)

type actionVerb string

const (
	doAsk      actionVerb = "Ask"
	doCall     actionVerb = "Call"
	doSendWait actionVerb = "SendWait"
	doForward  actionVerb = "Forward"
	doStash    actionVerb = "Stash"
	doAnswer   actionVerb = "answer"
	doReturn   actionVerb = "return"
	doFail     actionVerb = "fail"
	doSpawn    actionVerb = "Spawn"
	doStop     actionVerb = "Stop"
	doKill     actionVerb = "Kill"
	doSend     actionVerb = "Send"
	doSleep    actionVerb = "sleep"
)

// An action is one step of an invocation, or of the world outside the system.
type action struct {
	verb actionVerb
	to   endpoint // for doSpawn, only its node
	shed bool     // waits under context.WithoutCancel
}

func (a action) String() string {
	switch {
	case a.to.node == nil:
		return string(a.verb)
	case a.verb == doSpawn:
		return fmt.Sprint(a.verb, " ", a.to.node.name)
	case a.shed:
		return fmt.Sprint(a.verb, " ", a.to, " without cancel")
	}
	return fmt.Sprint(a.verb, " ", a.to)
}

type weightedVerb struct {
	verb   actionVerb
	weight int
}

func drawVerb(rng *rand.Rand, choices ...weightedVerb) actionVerb {
	total := 0
	for _, c := range choices {
		total += c.weight
	}
	n := rng.IntN(total)
	for ; n >= choices[0].weight; choices = choices[1:] {
		n -= choices[0].weight
	}
	return choices[0].verb
}

// The methods in this file are called under the trial's mu.

// chooseFor returns a random action that v may take.
func (r *trial) chooseFor(v *invocation) action {
	var pass, answer, fail, leave int
	switch v.method {
	case "OnStart":
		fail, leave = 3, 20
	case "OnStop":
		leave = 10
	case "Call":
		fail, leave = 4, 6
	default:
		answer, fail, leave = 1, 6, 4
	}
	if v.method == "Receive" && len(v.held) > 0 {
		pass = 3 // a batch's asks do not go with its messages
	}
	next := action{verb: drawVerb(r.rng, []weightedVerb{
		{doAsk, 14}, {doCall, 6}, {doSendWait, 4}, {doForward, 2 * pass}, {doStash, pass}, {doAnswer, answer},
		{doFail, fail}, {doReturn, leave}, {doSpawn, 4 * len(r.absentChildren(v.node))}, {doStop, 1},
	}...)}
	switch next.verb {
	case doSpawn:
		next.to.node = anyOf(r.rng, r.absentChildren(v.node)...)
	case doAsk, doCall, doSendWait, doForward:
		// Waits for oneself, and those that are refused, would crowd out the long cycles.
		next.to = r.chooseEndpoint()
		for tries := 0; (next.to.node == v.node || next.to.refuses()) && tries < 3; tries++ {
			next.to = r.chooseEndpoint()
		}
		if next.verb != doForward {
			next.shed = v.ctx.Err() != nil || r.rng.IntN(3) > 0
		} else if next.to.set != nil {
			next.to.ref, _ = next.to.set.Active(next.to.key)
		}
	}
	return next
}

func (r *trial) chooseOutside(parked []*invocation) action {
	absent := r.absentChildren(r.nodes[0])
	next := action{verb: drawVerb(r.rng, []weightedVerb{
		{doSend, 14}, {doKill, 2}, {doStop, 1}, {doSleep, 2}, {doSpawn, 10 * len(absent)},
	}...)}
	switch next.verb {
	case doSpawn:
		next.to.node = anyOf(r.rng, absent...)
	case doSend:
		next.to = r.chooseEndpoint()
	case doKill, doStop:
		// One that is in its code takes a while to end, and may belong to a pool or key.
		if next.to = r.chooseEndpoint(); len(parked) > 0 && r.rng.IntN(4) > 0 {
			v := anyOf(r.rng, parked...)
			next.to = endpoint{node: v.node, ref: v.c.Self()}
		}
	}
	return next
}

// holdsUpRestart reports whether v's actor has children, and has been recalled in
// mid-handler. Killing it then changes what its group waits for.
func (v *invocation) holdsUpRestart() bool {
	return v.method != "OnStop" && len(v.node.children) > 0 && v.c.Err() != nil && v.c.Self().SendAll() == nil
}

// chooseEndpoint returns one that has not ended, if there is any.
func (r *trial) chooseEndpoint() endpoint {
	var live []endpoint
	for _, n := range r.nodes[1:] {
		if n.latest.alive() {
			live = append(live, n.latest)
		}
	}
	if len(live) == 0 {
		return endpoint{node: r.nodes[1]}
	}
	to := anyOf(r.rng, live...)
	to.key = anyOf(r.rng, 0, 0, 0, 1) // mostly 0, so that its actors meet
	return to
}

func (r *trial) absentChildren(n *treeNode) (absent []*treeNode) {
	for _, child := range n.children {
		if !child.latest.alive() {
			absent = append(absent, child)
		}
	}
	return absent
}
