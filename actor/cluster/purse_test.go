package cluster_test

// This file has the actor of TestChaosOfTransfersAndAlarms, and the audit of what it stores.

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/cubby-go/cubby/actor/cluster"
)

// An order moves an amount from the purse that is asked, through each of Route, to the last of them.
// Times are Unix microseconds.
type order struct {
	ID     int
	Amount int64    `json:",omitempty"`
	Route  []string `json:",omitempty"`

	Alarm  string `json:",omitempty"` // move it only when the alarm of this name rings
	Due    int64  `json:",omitempty"` // for that alarm, or 0 to cancel it
	Closed int64  `json:",omitempty"` // until then, a delivery or an alarm fails
	Circle int64  `json:",omitempty"` // until then, the amount goes back and forth on its last leg
	Spoilt bool   `json:",omitempty"` // the ask fails, after it has had all its effects

	From string `json:",omitempty"` // set in an enqueued order
	Rung bool   `json:",omitempty"` // set in an alarm's
}

// A purse notes all that happens to it, and guards against nothing. It may be overdrawn.
type purse struct {
	Balance int64
	Journal []posting
}

type posting struct {
	What string // asked, sent, got, set, cancelled or rang
	ID   int
	Name string `json:",omitempty"` // of the other purse, or the alarm
	At   int64  `json:",omitempty"` // for which an alarm was set, or at which it rang
}

var errSpoilt = errors.New("spoilt")

func purses(n *cluster.Node) cluster.Keyed[order, int64] {
	return cluster.Keys[order, int64](n, "purse")
}

type purseKeeper struct {
	key    string
	purses cluster.Keyed[order, int64]
}

func (k purseKeeper) Receive(ctx context.Context, p *purse, o order) (_ int64, err error) {
	now := time.Now().UnixMicro()
	post := func(what, name string, at int64) { p.Journal = append(p.Journal, posting{what, o.ID, name, at}) }
	switch {
	case o.From != "":
		post("got", o.From, 0)
		if p.Balance += o.Amount; len(o.Route) == 0 && now < o.Circle {
			o.Route = []string{o.From, k.key}
		}
	case o.Rung:
		post("rang", o.Alarm, now)
	default:
		post("asked", "", 0)
	}
	asked := o.From == "" && !o.Rung

	switch next := o; {
	case asked && o.Alarm != "" && o.Due == 0:
		post("cancelled", o.Alarm, 0)
		err = cluster.CancelAlarm(ctx, o.Alarm)
	case asked && o.Alarm != "":
		post("set", o.Alarm, o.Due)
		next.Rung = true
		err = cluster.SetAlarm(ctx, o.Alarm, time.UnixMicro(o.Due), next)
	case len(o.Route) > 0:
		post("sent", o.Route[0], 0)
		p.Balance -= o.Amount
		next.From, next.Route = k.key, o.Route[1:]
		err = k.purses.Enqueue(ctx, o.Route[0], next)
	}
	if err == nil && (asked && o.Spoilt || !asked && now < o.Closed) {
		err = errSpoilt
	}
	return p.Balance, err
}

// A placed is an order as its teller knows it.
type placed struct {
	order
	key string
	err error
}

// audit returns what is wrong with purses that have nothing left to do, and how often each thing has happened.
func audit(orders map[int]placed, books map[string]purse) (faults []string, counts map[string]int) {
	fault := func(format string, args ...any) { faults = append(faults, fmt.Sprintf(format, args...)) }
	type pair struct{ from, to string }
	sent, got := map[pair][]int{}, map[pair][]int{}
	counts, asked, owed := map[string]int{}, map[int]int{}, map[string]int64{}
	move := func(id int) {
		if o := orders[id]; len(o.Route) > 0 {
			owed[o.key] -= o.Amount
			owed[o.Route[len(o.Route)-1]] += o.Amount
		}
	}
	for key, p := range books {
		alarms := map[string]posting{}
		for _, e := range p.Journal {
			waiting, isSet := alarms[e.Name]
			switch counts[e.What]++; e.What {
			case "asked":
				if asked[e.ID]++; orders[e.ID].Alarm == "" {
					move(e.ID)
				}
			case "sent":
				sent[pair{key, e.Name}] = append(sent[pair{key, e.Name}], e.ID)
			case "got":
				got[pair{e.Name, key}] = append(got[pair{e.Name, key}], e.ID)
			case "set":
				if alarms[e.Name] = e; isSet {
					counts["replaced"]++
				}
			case "cancelled":
				if delete(alarms, e.Name); !isSet {
					counts["cancelled"]--
				}
			case "rang":
				if delete(alarms, e.Name); waiting.ID != e.ID {
					fault("%s: the alarm of order %d rang again, or after it was replaced or cancelled", key, e.ID)
				} else if move(e.ID); e.At < waiting.At {
					fault("%s: the alarm of order %d rang %d µs early", key, e.ID, waiting.At-e.At)
				}
			}
		}
		for _, e := range alarms {
			fault("%s: the alarm of order %d never rang", key, e.ID)
		}
	}

	for id, o := range orders {
		if n := asked[id]; n > 1 || o.err == nil && n == 0 || o.err != nil && n == 1 && !errors.Is(o.err, cluster.ErrInDoubt) {
			fault("%s: order %d was applied %d times, and its error was %v", o.key, id, n, o.err)
		}
	}
	pairs := maps.Clone(sent)
	maps.Copy(pairs, got)
	for p := range pairs {
		if !slices.Equal(sent[p], got[p]) {
			fault("%s sent %v to %s, which got %v", p.from, sent[p], p.to, got[p])
		}
		if p.from < p.to && len(sent[pair{p.to, p.from}]) > 0 {
			counts["opposed pairs"]++
		}
	}
	for key, p := range books {
		owed[key] -= p.Balance
	}
	for key, amount := range owed {
		if amount != 0 {
			fault("%s: the balance is off by %d", key, -amount)
		}
	}
	slices.Sort(faults)
	return faults, counts
}

func TestAuditFindsFaults(t *testing.T) {
	orders := map[int]placed{
		1: {key: "a", order: order{Amount: 1, Route: []string{"b"}}},
		2: {key: "a", order: order{Amount: 2, Route: []string{"b"}, Alarm: "x"}},
	}
	for want, spoil := range map[string]func(a, b *purse){
		"":                func(_, _ *purse) {},
		"off by 1":        func(_, b *purse) { b.Balance++ },
		"which got [2 1]": func(_, b *purse) { slices.Reverse(b.Journal) },
		"which got [1]":   func(_, b *purse) { b.Journal = b.Journal[:1] },
		"got [1 2 1 2]":   func(_, b *purse) { b.Journal = slices.Repeat(b.Journal, 2) },
		"applied 0 times": func(a, _ *purse) { a.Journal = a.Journal[1:] },
		"applied 2 times": func(a, _ *purse) { a.Journal = append(a.Journal, a.Journal[0]) },
		"1 µs early":      func(a, _ *purse) { a.Journal[4].At-- },
		"never rang":      func(a, _ *purse) { a.Journal = a.Journal[:4] },
		"rang again":      func(a, _ *purse) { a.Journal = append(a.Journal, a.Journal[4]) },
		"it was replaced": func(a, _ *purse) { a.Journal = slices.Insert(a.Journal, 4, posting{"set", 3, "x", 9}) },
		"or cancelled":    func(a, _ *purse) { a.Journal = slices.Insert(a.Journal, 4, posting{"cancelled", 3, "x", 0}) },
	} {
		a := purse{-3, []posting{{"asked", 1, "", 0}, {"sent", 1, "b", 0}, {"asked", 2, "", 0}, {"set", 2, "x", 9}, {"rang", 2, "x", 9}, {"sent", 2, "b", 0}}}
		b := purse{3, []posting{{"got", 1, "a", 0}, {"got", 2, "a", 0}}}
		spoil(&a, &b)
		faults, _ := audit(orders, map[string]purse{"a": a, "b": b})
		if all := strings.Join(faults, "\n"); !strings.Contains(all, want) || want == "" && all != "" {
			t.Errorf("want %q, got %q", want, all)
		}
	}
}
