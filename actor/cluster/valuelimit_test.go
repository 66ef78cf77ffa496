package cluster_test

import (
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/cubby-go/cubby/actor/cluster"
	"github.com/cubby-go/cubby/actor/cluster/internal/format"
)

func limitValues(t *testing.T, p *peer, size int32) {
	config := stateStream(t, p).CachedInfo().Config
	config.MaxMsgSize = size
	must(must(jetstream.New(p.conn)).UpdateStream(soon(t), config))
}

// serveLimited returns a host that gives a message up at its second failure.
func serveLimited(t *testing.T, size int32) (*peer, scripts) {
	t.Parallel()
	host := join(t, startServer(t), longLease, cluster.WithRetryTime(time.Millisecond))
	limitValues(t, host, size)
	return host, newScript().serve(t, host)
}

func TestAnAlarmThatTheBucketCouldNeverStoreIsGivenUp(t *testing.T) {
	host, k := serveLimited(t, 2000)
	now := time.Now()
	do(t, k, "k", step{Set: []cue{{"big", now, step{Pad: new(3000)}}, {"small", now.Add(time.Millisecond), step{Add: 1}}}})
	fails(t, next(t, host.letters).Reason, cluster.ErrTooLarge, "max_msg_size")
	awaitState(t, host, "k", `{"Sum":1}`)
}

func TestAValueLimitThatIsSetLaterIsNoticed(t *testing.T) {
	host, k := serveLimited(t, -1)
	limitValues(t, host, 2000)
	do(t, k, "sender", sendTo("k", step{Pad: new(3000)}, step{Add: 1}))
	fails(t, next(t, host.letters).Reason, cluster.ErrTooLarge, "max_msg_size")
	awaitState(t, host, "k", `{"Sum":1}`)
}

func TestAValueLimitThatIsLiftedCostsNoMessage(t *testing.T) {
	host, k := serveLimited(t, 2000)
	limitValues(t, host, -1)
	do(t, k, "k", step{Pad: new(5000)})
	do(t, k, "sender", sendTo("k", step{Add: 10}))
	awaitDelivered(t, host, "sender")
	equal(t, peek(t, k, "k").Sum, 10)
}

func TestReceiptsGiveWayUnderAValueLimit(t *testing.T) {
	host, k := serveLimited(t, 2000)
	for _, id := range numbered("id", 128) {
		must(k.AskOnce(soon(t), "k", id, step{}))
	}
	do(t, k, "sender", sendTo("k", step{Add: 10, Pad: new(500)}))
	awaitDelivered(t, host, "sender")
	equal(t, do(t, k, "k", step{Pad: new(1000)}).Sum, 10)
}

func TestAnAskIsNotStoredWithoutItsReceipt(t *testing.T) {
	_, k := serveLimited(t, 2000)
	fails(t, errOf(k.AskOnce(soon(t), "k", "id", step{Add: 1, Log: strings.Repeat("x", 1000)})), nil, "max_msg_size") // the answer has the log too
	equal(t, peek(t, k, "k").Sum, 0)
}

func TestTheNewestReceiptStaysJustUnderAValueLimit(t *testing.T) {
	host, k := serveLimited(t, 2000)
	must(k.AskOnce(soon(t), "k", "a", step{Add: 1, Pad: new(1790)}))
	for _, id := range numbered("id", 8) {
		must(k.AskOnce(soon(t), "k", id, step{}))
		stored := must(format.Parse(must(host.bucket(t, "state").Get(soon(t), "account.k")).Value()))
		equal(t, len(stored.Receipts) > 0, true)
	}
}

func TestTheNumbersOfNewMessagesCountTowardsAValueLimit(t *testing.T) {
	host, k := serveLimited(t, 20_000)
	big := sendTo("z", make([]step, 100)...)
	big.Pad = new(16_406)
	do(t, k, "sender", sendTo("k", big, step{Add: 1}))
	fails(t, next(t, host.letters).Reason, cluster.ErrTooLarge, "max_msg_size")
	awaitState(t, host, "k", `{"Sum":1}`)
}

func TestTheSendersEntryCountsTowardsAValueLimit(t *testing.T) {
	host, k := serveLimited(t, 2000)
	do(t, k, strings.Repeat("s", 250), sendTo("k", step{Pad: new(1700)}, step{Add: 1}))
	fails(t, next(t, host.letters).Reason, cluster.ErrTooLarge, "max_msg_size")
	awaitState(t, host, "k", `{"Sum":1}`)
}
