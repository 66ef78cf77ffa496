package cluster_test

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/cluster"
	"github.com/cubby-go/cubby/actor/cluster/internal/format"
)

func serveSavers(t testing.TB, p *peer) accounts {
	b := newBank()
	return must(cluster.Serve(soon(t), p.Node, "account", func(key string) saver { return saver{&account{b, key, newer}, p.Node} }))
}

func askAll(t testing.TB, k accounts, keys []string, e entry) {
	t.Helper()
	forAll(t, keys, func(key string) error { return errOf(k.Ask(soon(t), key, e)) })
}

func allHave(t testing.TB, k accounts, keys []string, sum int64) {
	t.Helper()
	forAll(t, keys, func(key string) error {
		got, err := k.Read(soon(t), key, entry{})
		if err == nil && got.Sum != sum {
			err = fmt.Errorf("%s has %d, not %d", key, got.Sum, sum)
		}
		return err
	})
}

// awaitOnly waits until the bucket has so many accounts, and nothing for each deleted one.
func awaitOnly(t testing.TB, p *peer, accounts int) {
	t.Helper()
	const bookkeeping = 8
	eventually(t, "the deleted keys have left nothing", func() bool {
		return countStored(t, p, "account.>") == accounts && countStored(t, p, ">")-countStored(t, p, "filler.>") <= accounts+bookkeeping
	})
}

func TestDeletedKeysStayDeletedWhenTheServerIsKilled(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		server  string
		madeBy  release
		history uint8 // of an operator's bucket
	}{
		"lone":                   {server: "server"},
		"embedded":               {server: "embedded"},
		"lone, from 4e7e720":     {server: "server", madeBy: releaseOfVersion1},
		"embedded, from d95fe0c": {server: "embedded", madeBy: releaseOfVersion2},
		"lone, an operator's":    {server: "server", history: 2},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := startServerAs(t, c.server)
			address := s.clients.address
			if c.history != 0 {
				must(must(jetstream.New(connect(t, address))).CreateKeyValue(soon(t), jetstream.KeyValueConfig{Bucket: "cubby_test_state", History: c.history}))
			}
			var old *process
			if c.madeBy != (release{}) {
				old = startProgram(t, c.madeBy.node(t), older, address, older, shortLease.String())
				old.await(t, "ready")
			}
			p := join(t, address, shortLease)
			k := p.accounts()
			if old == nil {
				serveSavers(t, p)
			}
			deleted, remade, kept := numbered("deleted", 200), numbered("remade", 10), numbered("kept", 10)
			all := slices.Concat(deleted, remade, kept)
			for _, amount := range []int64{60, 40, 0} {
				askAll(t, k, all, entry{Add: amount})
			}
			fillBlock(t, p.bucket(t, "state"))
			if old != nil {
				old.leave(t)
				serveSavers(t, p)
				eventually(t, "the older host is seen to be gone", func() bool { return errOf(k.Ask(soon(t), deleted[0], entry{Then: "close"})) == nil })
			}

			askAll(t, k, slices.Concat(deleted, remade), entry{Then: "close"})
			awaitOnly(t, p, len(kept))
			askAll(t, k, remade, entry{Add: 7})
			crashAndCheck := func() {
				t.Helper()
				s.crash()
				s.start(t)
				observer := join(t, address, shortLease)
				allHave(t, k, deleted, 0)
				allHave(t, k, remade, 7)
				allHave(t, k, kept, 100)
				equal(t, fmt.Sprint(listed(t, observer.scripts(), "", 100)), fmt.Sprint([][]string{slices.Concat(kept, remade)}))
				fails(t, errOf(observer.Owner(soon(t), "account", deleted[1])), actor.ErrNotFound, "no node has taken")
				awaitOnly(t, observer, len(kept)+len(remade))
				ok(t, observer.Leave(soon(t)))
			}
			crashAndCheck() // while the newest file has the deletions
			compactNewestBlock(t, p.bucket(t, "state"))
			crashAndCheck() // and when only the balances are left on the disk
		})
	}
}

// A revived record must not be taken up by a write, nor do again what it had waiting.
func TestARevivedRecordHasNoEffect(t *testing.T) {
	t.Parallel()
	s := startServerProcess(t)
	p := join(t, s.clients.address, shortLease)
	k := serveSavers(t, p)
	payers := numbered("payer", 20)
	askAll(t, k, payers, entry{Add: 100})
	askAll(t, k, payers, entry{Then: "pay payee"})
	for _, payer := range payers {
		awaitRecord(t, p, payer, "has paid", func(r format.Record) bool { return len(r.Outbox)+len(r.Alarms) == 0 })
	}
	fillBlock(t, p.bucket(t, "state"))
	askAll(t, k, payers, entry{Then: "close"})
	awaitOnly(t, p, 1)
	compactNewestBlock(t, p.bucket(t, "state"))
	ok(t, p.Leave(soon(t)))
	s.crash()
	s.start(t)

	var log nodeLog
	p = join(t, s.clients.address, shortLease, log.option())
	equal(t, countStored(t, p, "account.>"), 1+len(payers)) // the server has revived them
	equal(t, fmt.Sprint(listed(t, p.scripts(), "", 100)), "[[payee]]")
	log.await(t, "counts as absent", "kind=account", "key=payer")
	k = serveSavers(t, p)
	askAll(t, k, payers[:10], entry{Add: 1})
	awaitOnly(t, p, 11)
	allHave(t, k, payers[:10], 1)
	allHave(t, k, payers[10:], 0)
	equal(t, read(t, k, "payee").Sum, 20)
	for _, payer := range payers[10:] {
		log.await(t, "is purged", "kind=account", "key="+payer+" ")
	}
	log.lacks(t, "key=payee")
}

// Keys are made, made again and deleted all the while, so each census meets some at every step.
func TestACensusLosesNoLiveKey(t *testing.T) {
	t.Parallel()
	address := startServer(t)
	// Under this limit a census has several pages.
	must(must(jetstream.New(connect(t, address))).CreateKeyValue(soon(t), jetstream.KeyValueConfig{Bucket: "cubby_test_state", MaxValueSize: 512}))
	a, b := join(t, address, shortLease), join(t, address, shortLease)
	k := serveSavers(t, a)
	serveSavers(t, b)
	live := numbered("old", 100)
	askAll(t, k, live, entry{Add: 1})

	state, censuses := a.bucket(t, "state"), map[uint64]bool{}
	eventually(t, "there have been three censuses", func() bool {
		fresh := fmt.Sprint("new", len(live))
		live = append(live, fresh)
		add(t, k, fresh, 1)
		must(k.Ask(soon(t), fresh+"-closed", entry{Then: "close"}))
		if marked := markedKeys(t, a); len(marked) > 0 && !slices.Contains(live, marked[0]) {
			live = append(live, marked[0])
			equal(t, add(t, k, marked[0], 1).Sum, 1)
		}
		if head, err := state.Get(soon(t), "=census.account"); err == nil {
			censuses[head.Revision()] = true
		}
		return len(censuses) >= 3
	})
	equal(t, countStored(t, a, "=census.account.*.*") > 1, true)
	ok(t, errors.Join(a.Leave(soon(t)), b.Leave(soon(t)))) // so that each record is read again
	allHave(t, serveSavers(t, join(t, address, shortLease)), live, 1)
}

// markedKeys returns the accounts that wait for a census.
func markedKeys(t testing.TB, p *peer) (keys []string) {
	const prefix = "$KV.cubby_test_state.=removed.account."
	for subject := range must(stateStream(t, p).Info(soon(t), jetstream.WithSubjectFilter(prefix+">"))).State.Subjects {
		var revision uint64
		var key string
		must(fmt.Sscanf(subject, prefix+"%d.%s", &revision, &key))
		keys = append(keys, key)
	}
	return keys
}

// An item is a key of the state bucket and its value.
type item [2]string

// accountOfFive is the record of the key "k", whose hash belongs in page 0 of two.
func accountOfFive() item {
	return item{"account.k", string((&format.Record{Version: 2, Codec: "json", State: []byte(`{"Sum":5}`)}).Bytes())}
}

func putInOrder(t testing.TB, p *peer, items ...item) {
	state := p.bucket(t, "state")
	for _, i := range items {
		must(state.PutString(soon(t), i[0], i[1]))
	}
}

// replaceState gives the namespace another state bucket, whose revisions begin again.
func replaceState(t testing.TB, p *peer, items ...item) {
	js, config := must(jetstream.New(p.conn)), stateStream(t, p).CachedInfo().Config
	ok(t, js.DeleteStream(soon(t), config.Name))
	must(js.CreateStream(soon(t), config))
	putInOrder(t, p, items...)
}

func proofs(count int) []item { return slices.Repeat([]item{{"=proof"}}, count) }

// Each of these leaves the census unable to say that the key "k", at revision 1, was there.
func TestADamagedCensusHidesNoKey(t *testing.T) {
	t.Parallel()
	head := func(revision, pages, last int) item {
		return item{"=census.account", fmt.Sprintf(`{"v":1,"revision":%d,"pages":%d,"last":%d}`, revision, pages, last)}
	}
	other, page, second := item{"=proof"}, item{"=census.account.2.0"}, item{"=census.account.2.1"}
	for name, c := range map[string]struct {
		stored []item // from revision 2 on
		sum    int64
	}{
		"whole, and without the key":     {[]item{other, page, head(2, 1, 3)}, 0},
		"whole, in two pages":            {[]item{other, page, second, head(2, 2, 4)}, 0},
		"its page is lost":               {[]item{other, head(2, 1, 3)}, 5},
		"its page is cut":                {[]item{other, {page[0], "1234"}, head(2, 1, 3)}, 5},
		"its page is written again":      {[]item{other, page, second, head(2, 2, 4), page}, 5},
		"copied to below its revision":   {[]item{{"=census.account.900.0"}, head(900, 1, 901)}, 5},
		"copied to above its last":       {[]item{other, other, page, head(2, 1, 3)}, 5},
		"copied to between them":         {[]item{other, page, head(2, 1, 9)}, 5},
		"copied to between them, in two": {[]item{other, page, second, head(2, 2, 9)}, 5},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p, _ := pair(t)
			putInOrder(t, p, append([]item{accountOfFive()}, c.stored...)...)
			equal(t, read(t, serveSavers(t, p), "k").Sum, c.sum)
		})
	}
}

// serveThrough starts a host that outlasts a stall of its wire.
func serveThrough(t testing.TB, wire *proxy) accounts {
	return serveSavers(t, join(t, wire.address, longLease, cluster.WithMaxAttempt(patience)))
}

// The store goes back after the keys were listed, and is past the census's revision again when the pages arrive.
func TestACensusOfALostStoreHidesNoKey(t *testing.T) {
	t.Parallel()
	address := startServer(t)
	p, wire := join(t, address, longLease), startProxy(t, address)
	removedOne := item{"=horizon.account.1.1"}
	putInOrder(t, p, removedOne)
	stalled, resume := wire.stallAt(t, "=census.account.2.0")
	k := serveThrough(t, wire)
	next(t, stalled)
	replaceState(t, p, append([]item{accountOfFive(), removedOne}, proofs(3)...)...)
	resume()
	eventually(t, "there is a census", func() bool { return countStored(t, p, "=census.account") == 1 })
	equal(t, fmt.Sprint(listed(t, p.scripts(), "", 100)), "[[k]]")
	equal(t, read(t, k, "k").Sum, 5)
}

// A backup from before the deletion is restored between the census and the purge.
func TestARestoredKeyIsNotPurged(t *testing.T) {
	t.Parallel()
	address := startServer(t)
	p, wire := join(t, address, longLease), startProxy(t, address)
	putInOrder(t, p, accountOfFive())
	ok(t, p.bucket(t, "state").Delete(soon(t), "account.k"))
	putInOrder(t, p, item{"=removed.account.2.k"})

	var sent atomic.Bool
	restored := make(chan struct{})
	resume := sync.OnceFunc(func() { close(restored) })
	defer resume()
	wire.edit(func(data []byte, fromServer bool) []byte {
		if fromServer && sent.Load() {
			<-restored
		} else if !fromServer && bytes.Contains(data, []byte(`"pages":`)) {
			sent.Store(true)
		}
		return data
	})
	k := serveThrough(t, wire)
	eventually(t, "there is a census", func() bool { return countStored(t, p, "=census.account") == 1 })
	replaceState(t, p, accountOfFive(), item{"=removed.account.1.other"})
	resume()
	eventually(t, "the round is over", func() bool { return len(markedKeys(t, p)) == 0 })
	equal(t, read(t, k, "k").Sum, 5)
}

// The entry was copied from a bucket in which the key had a marker, and was then made again.
func TestAFullStorePurgesNoLiveKey(t *testing.T) {
	t.Parallel()
	var log nodeLog
	p := join(t, startServer(t), steadyLease, log.option())
	putInOrder(t, p, accountOfFive(), item{"=removed.account.900.k"})
	config := stateStream(t, p).CachedInfo().Config
	config.MaxMsgs = 2
	must(must(jetstream.New(p.conn)).UpdateStream(soon(t), config))
	k := serveSavers(t, p)
	log.await(t, "without a census")
	eventually(t, "the round is over", func() bool { return len(markedKeys(t, p)) == 0 })
	equal(t, read(t, k, "k").Sum, 5)
}

// Stores have this format, so the values never change.
func TestTheStoredFormatOfACensus(t *testing.T) {
	t.Parallel()
	p := join(t, startServer(t), shortLease)
	k, state := serveSavers(t, p), p.bucket(t, "state")
	askAll(t, k, []string{"a", "b *"}, entry{Add: 1})
	askAll(t, k, []string{"c"}, entry{Then: "close"})
	awaitOnly(t, p, 2)
	var revision, last uint64
	head := string(must(state.Get(soon(t), "=census.account")).Value())
	must(fmt.Sscanf(head, `{"v":1,"revision":%d,"pages":1,"last":%d}`, &revision, &last))
	page := must(state.Get(soon(t), fmt.Sprint("=census.account.", revision, ".0")))
	equal(t, page.Revision(), last)
	equal(t, fmt.Sprintf("%x", page.Value()), "2705ad970525602ab82ab06a08320b9d")

	must(state.PutString(soon(t), "=census.account", `{"v":2}`))
	ok(t, p.Leave(soon(t)))
	fails(t, errOf(serveSavers(t, join(t, p.conn.ConnectedAddr(), shortLease)).Ask(soon(t), "a", entry{Add: 1})), cluster.ErrFormat, "census")
}

// Whichever release a key's host has, and although only this one takes a census.
func TestDeletedKeysGoInAMixedFleet(t *testing.T) {
	t.Parallel()
	program, address := releaseOfVersion2.node(t), startServer(t)
	p := join(t, address, shortLease)
	for _, label := range numbered(older, 3) {
		startProgram(t, program, older, address, label).await(t, "ready")
	}
	k := serveSavers(t, p)
	deleted, kept := numbered("deleted", 60), numbered("kept", 60)
	askAll(t, k, slices.Concat(deleted, kept), entry{Add: 100})
	askAll(t, k, deleted, entry{Then: "close"})
	awaitOnly(t, p, len(kept))
	equal(t, countStored(t, p, "=census.account"), 1)

	ok(t, p.Leave(soon(t)))
	k = join(t, address, shortLease).accounts()
	allHave(t, k, kept, 100)
	askAll(t, k, deleted, entry{Add: 1})
	allHave(t, serveSavers(t, join(t, address, shortLease)), deleted, 1)
}

func TestKeysThatAnOlderHostHasPurgedStayDeletedAfterTheUpgrade(t *testing.T) {
	t.Parallel()
	program, s := releaseOfVersion2.node(t), startServerProcess(t)
	p := join(t, s.clients.address, shortLease)
	old := startProgram(t, program, older, s.clients.address, older)
	old.await(t, "ready")
	deleted := numbered("deleted", 50)
	askAll(t, p.accounts(), append(deleted, "kept"), entry{Add: 100})
	askAll(t, p.accounts(), deleted, entry{Then: "close"})
	awaitOnly(t, p, 1)

	k := serveSavers(t, p)
	awaitCensusAfter := func(revision uint64) {
		eventually(t, "there is a new census", func() bool {
			head, err := p.bucket(t, "state").Get(soon(t), "=census.account")
			return err == nil && head.Revision() > revision
		})
	}
	awaitCensusAfter(0)
	beforeLeaving := stateStream(t, p).CachedInfo().State.LastSeq
	old.leave(t)
	awaitCensusAfter(beforeLeaving) // for what it may have purged meanwhile
	s.crash()
	s.start(t)
	allHave(t, k, deleted, 0)
	equal(t, read(t, k, "kept").Sum, 100)
}

func TestANodeThatMayNotPurgeKeepsMarkersAndSaysSo(t *testing.T) {
	t.Parallel()
	const purge = "$JS.API.STREAM.PURGE.KV_cubby_test_state"
	var opts *server.Options
	s := runningServer(t, withUsers(&server.Permissions{Publish: deny(purge)}), func(o *server.Options) { opts = o.Clone() })
	var log nodeLog
	p := join(t, as("node", s.Addr().String()), shortLease, log.option())
	k := serveSavers(t, p)
	add(t, k, "k", 100)
	must(k.Ask(soon(t), "k", entry{Then: "close"}))
	log.await(t, "cannot be removed", purge)
	equal(t, read(t, k, "k").Sum, 0)
	equal(t, add(t, k, "other", 1).Sum, 1)

	withUsers(nil)(opts)
	ok(t, s.ReloadOptions(opts))
	awaitOnly(t, p, 1)
}

func TestAFullStoreStillRemovesDeletedKeys(t *testing.T) {
	t.Parallel()
	// A deleted key needs room for its record, its wake-up, its kind's horizon and a proof, and then in
	// turn for its entry under =removed and for the census.
	for _, room := range []int64{4, 5} {
		t.Run(fmt.Sprint(room), func(t *testing.T) {
			t.Parallel()
			var log nodeLog
			p := join(t, startServer(t), shortLease, log.option())
			k := serveSavers(t, p)
			equal(t, read(t, k, "k").Sum, 0)
			config := stateStream(t, p).CachedInfo().Config
			config.MaxMsgs = room
			must(must(jetstream.New(p.conn)).UpdateStream(soon(t), config))
			must(k.Ask(soon(t), "k", entry{Then: "close"}))
			log.await(t, "could bring them back", "max_msgs")
			eventually(t, "the record has gone", func() bool { return countStored(t, p, "account.>")+len(markedKeys(t, p)) == 0 })
		})
	}
}

func TestACensusDoesNotCutALeafLink(t *testing.T) {
	t.Parallel()
	for name, keys := range map[string]int{"few keys": 200, "more than the link carries": 3000} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			servers := startLeafPair(t, "hub", "leaf", func(o *server.Options) { o.MaxPayload = 64 << 10 })
			hub := join(t, servers.hub, shortLease)
			value := (&format.Record{Version: 2, Codec: "json", State: []byte("{}")}).Bytes()
			putMany(t, hub, keys, func(i int) (string, []byte) { return fmt.Sprint("account.", i), value })
			var log nodeLog
			k := serveSavers(t, join(t, servers.leaf, shortLease, cluster.WithDomain("hub"), log.option()))
			askAll(t, k, numbered("deleted", 100), entry{Then: "close"})
			awaitOnly(t, hub, keys)
			equal(t, countStored(t, hub, "=census.account") == 1, keys == 200)
			equal(t, len(log.with("could bring them back", "leaf")) == 0, keys == 200)
		})
	}
}

// A crash revives the lease too, which then runs out like that of a dead node.
func TestAHostThatHasLeftHoldsNoKeyAfterTheServerIsKilled(t *testing.T) {
	t.Parallel()
	s := startServerProcess(t)
	p := join(t, s.clients.address, steadyLease)
	add(t, serveSavers(t, p), "k", 1)
	leases := p.bucket(t, "leases")
	key := "host.account." + recordOf(t, p, "account.k").Owner
	first := must(leases.Get(soon(t), key)).Revision()
	eventually(t, "the lease is renewed", func() bool { return must(leases.Get(soon(t), key)).Revision() > first })
	ok(t, p.Leave(soon(t)))
	s.crash()
	s.start(t)

	heir := join(t, s.clients.address, steadyLease)
	equal(t, add(t, serveSavers(t, heir), "k", 1).Sum, 2)
	equal(t, slices.Contains(heldLeases(t, heir), key), false)
}
