package supervise_test

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/cubby-go/cubby/internal/supervise"
)

func TestChildrenStopYoungestFirstAndBeforeTheirParent(t *testing.T) {
	w, a := one(t)
	b, c := w.spawn(a.family(), "b"), w.spawn(a.family(), "c")
	d := w.spawn(b.family(), "d")
	var walked []*supervise.Process
	w.Walk(func(p *supervise.Process) { walked = append(walked, p) })
	want(t, "Walk", fmt.Sprint(walked), "[a b d c]")
	want(t, "d descends from a", d.DescendsFrom(&a.Process), true)
	want(t, "d descends from c", d.DescendsFrom(&c.Process), false)

	w.StopAll()
	want(t, "Emptied early", isClosed(w.Emptied()), false)
	w.expect("a:drain c:drain c:stop c:end b:drain d:drain d:stop d:end b:stop b:end a:stop a:end")
	want(t, "Emptied", isClosed(w.Emptied()), true)
	want(t, "Add to a closed tree", w.Add(new(supervise.Process), admit), supervise.ErrStopped)
}

func TestARestartKillsTheChildrenAndWaitsForThem(t *testing.T) {
	w, a := one(t)
	old := a.family()
	want(t, "Add that is not admitted", old.Add(new(supervise.Process), func() error { return errBoom }), errBoom)
	b := w.spawn(old, "b")
	a.crash()
	w.expect("b:drain b:stop b:end a:stop a:start")
	want(t, "the child's Err", b.Err(), supervise.ErrKilled)
	want(t, "Add to the old family", old.Add(new(supervise.Process), admit), supervise.ErrStopped)
	w.spawn(a.family(), "c")
}

func TestAChildsFailureReachesItsParent(t *testing.T) {
	w, a := one(t)
	w.spawn(a.family(), "b").Fail(errBoom, nil)
	w.expect("b:drain b:stop b:end a:notice(b,boom)")
	w.spawn(a.family(), "c").Fail(errBoom, errors.New("escalated"))
	w.expect("c:drain c:stop c:end a:notice(<nil>,escalated)")
}

func siblings(t *testing.T, s supervise.Strategy) (w *world, a, b, c *fake) {
	w = newWorld(t)
	f := w.spawn(&w.Family, "parent").Current().Family(supervise.Rules{Strategy: s})
	return w, w.spawn(f, "a"), w.spawn(f, "b"), w.spawn(f, "c")
}

func TestStrategies(t *testing.T) {
	for strategy, expected := range map[supervise.Strategy]struct{ group, steps string }{
		supervise.OneForOne:  {"[]", "b:stop b:start"},
		supervise.RestForOne: {"[b c]", "b:stop c:stop b:start c:start"},
		supervise.AllForOne:  {"[a b c]", "a:stop b:stop c:stop a:start b:start c:start"},
	} {
		w, _, b, _ := siblings(t, strategy)
		for range 2 {
			b.crash()
			want(t, "Group", fmt.Sprint(b.Group()), expected.group)
			w.expect(expected.steps)
			want(t, "members left", len(b.Group()), 0)
		}
	}
}

func TestAGroupWaitsForASiblingToGoDownButNotToEnd(t *testing.T) {
	w, a, b, c := siblings(t, supervise.AllForOne)
	c.blocked = true
	a.crash()
	want(t, "the sibling's context", cause(c.Current()), supervise.ErrSiblingFailed)
	w.expect("a:stop b:stop")
	want(t, "ahead of a", fmt.Sprint(a.AheadInGroup(nil)), "[c]")
	want(t, "ahead of b", fmt.Sprint(b.AheadInGroup(nil)), "[a c]")
	c.Kill()
	c.take(c.NextStep())
	c.take(c.NextStep())
	w.expect("c:drain a:start b:start")
	c.blocked = false
	w.expect("c:stop c:end")
}

func TestAFirstStartIsNotInterrupted(t *testing.T) {
	w, _, _, c := siblings(t, supervise.RestForOne)
	d := w.add(c.Parent().Current().Children(), "d")
	want(t, "the first step", d.NextStep(), supervise.Start)
	d.BeginStart(new(supervise.Instance))
	c.crash()
	want(t, "the context's end", cause(d.Current()), nil)
	d.Started()
	w.expect("c:stop c:start d:stop d:start")
}

func TestAWalkOfALargeFamilyOutlastsTheMembersThatLeave(t *testing.T) {
	w := newWorld(t)
	const size = 1000
	for range size {
		w.add(&w.Family, "a")
	}
	var seen []uint64
	for p := range w.Members() {
		if seen = append(seen, p.ID()); len(seen) > 1 {
			continue
		}
		for range w.Members() {
			break // another walk, which must not disturb this one
		}
		for _, a := range w.actors[100:800] { // among them the one at which this is to go on
			a.Finish(func() {})
		}
		w.add(&w.Family, "late")
	}
	want(t, "the first", seen[0], size)
	want(t, "in order", slices.IsSortedFunc(seen, func(a, b uint64) int { return cmp.Compare(b, a) }), true)
	left := slices.DeleteFunc(seen, func(id uint64) bool { return id > 100 && id <= 800 })
	want(t, "those that have stayed", len(slices.Compact(left)), 300)
	want(t, "Len", w.Len(), 301)
}
