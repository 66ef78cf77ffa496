package inspect

import (
	"fmt"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cubby-go/cubby/actor"
)

func TestTable(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t)
		shop := f.contextOf(f.spawn("shop"))              // 1
		mail := f.spawn("Mail")                           // 2
		carts := f.contextOf(f.spawnUnder(shop, "carts")) // 3
		f.clog(f.spawnUnder(carts, "ann"), 2)             // 4
		f.clog(f.spawnUnder(carts, "bob"), 7)             // 5
		f.spawnUnder(carts, "")                           // 6
		till := f.spawnUnder(shop, "till#2")              // 7
		f.must(mail.SendAll(nothing, nothing, fail("SMTP is down\nhidden")))
		signal := till.Signal(nothing)
		f.clog(till, 0)
		f.must(signal.Raise())
		f.must(signal.Raise())
		time.Sleep(time.Second)
		const unnamed = "inspect.worker#6"
		for query, want := range map[string]string{
			"":                              "shop carts ann bob " + unnamed + " till#2 Mail",
			"limit=2&offset=2":              "ann bob",
			"limit=0":                       "",
			"offset=99":                     "",
			"foldOver=2":                    "shop carts till#2 Mail",
			"foldOver=0&unfolded=1":         "shop carts till#2 Mail",
			"folded=1,2":                    "shop Mail",
			"sort=name":                     "Mail ann bob carts " + unnamed + " shop till#2",
			"sort=name&order=desc&limit=2":  "till#2 shop",
			"sort=depth&limit=3":            "bob ann shop",
			"sort=depth&order=asc&offset=5": "ann bob",
			"sort=handled&limit=1":          "Mail",
			"sort=restarts&limit=1":         "Mail",
			"sort=coalesced&limit=1":        "till#2",
			"sort=status&limit=3":           "ann bob till#2",
			"sort=type&limit=3":             "shop Mail carts",
			"q=+BOB+&folded=1":              "shop carts bob",
			"q=bob&sort=name":               "bob",
			"q=busy":                        "shop carts ann bob till#2",
			"q=carts":                       "shop carts",
			"q=smtp":                        "Mail",
			"q=hidden":                      "",
			"q=%232":                        "Mail",
			"q=till%232&sort=name":          "till#2",
			"q=worker%236&sort=name":        unnamed,
			"q=.*":                          "",
		} {
			f.expect(query, f.report(query).Table.Rows, want)
		}
		found := f.report("q=bob").Table
		if carts, bob := found.Rows[1], found.Rows[2]; found.Matched != 1 || found.Total != 3 || !carts.Ancestor || bob.Ancestor || bob.Level != 2 || bob.Parent != 3 {
			t.Errorf("got %+v", found)
		}
		if rows := f.report("foldOver=2").Table.Rows; rows[0].Folded || rows[0].Descendants != 5 || !rows[1].Folded || rows[1].Descendants != 3 {
			t.Errorf("got %+v", rows)
		}
	})
}

func TestRankingsKeepTheHighest(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t)
		for i := range 20 {
			depth := i * 7 % 20
			f.clog(f.spawn(fmt.Sprint(depth)), depth)
		}
		f.expect("deepest", f.report("").Deepest, "19 18 17 16 15 14 13 12")
	})
}

func TestChains(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t)
		waiter := func(name string, on actor.Ref[step]) actor.Ref[step] {
			ref := f.spawn(name)
			f.must(ref.Send(ask(on, hang)))
			synctest.Wait()
			return ref
		}
		db := f.spawn("db")
		waiter("cron", db)
		waiter("api", waiter("orders", db))

		line := f.spawn("0")
		for i := range 10 {
			line = waiter(fmt.Sprint(i+1), line)
		}

		// pong puts its answer off, and then waits for ping.
		ping, pong := f.spawn("ping"), f.spawn("pong")
		f.must(ping.Send(ask(pong, nothing)))
		synctest.Wait()
		f.must(pong.Send(ask(ping, nothing)))
		synctest.Wait()

		chains := f.report("").Chains
		if len(chains) != 3 {
			t.Fatalf("got %+v", chains)
		}
		for i, want := range []struct {
			names            string
			waiters, omitted int
			cycle            bool
		}{{"7 6 5 4 3 2 1 0", 10, 3, false}, {"api orders db", 3, 0, false}, {"ping pong", 1, 0, true}} {
			got := chains[i]
			if f.expect("chain", got.Actors, want.names); got.Waiters != want.waiters || got.Omitted != want.omitted || got.Cycle != want.cycle {
				t.Errorf("got %+v, want %+v", got, want)
			}
		}
	})
}

func TestAChainEndsBeforeAnActorThatHasGone(t *testing.T) {
	chains := newSample(actor.Snapshot{Tree: []actor.Info{
		{ID: 1, Name: "a", WaitingOn: 2}, {ID: 2, Name: "b", WaitingOn: 9}, {ID: 3, Name: "c", WaitingOn: 9},
	}}).chains()
	if len(chains) != 1 || chains[0].Cycle {
		t.Fatalf("got %+v", chains)
	}
	fixture{TB: t}.expect("chain", chains[0].Actors, "a b")
}
