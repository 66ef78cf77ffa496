package cluster_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/cubby-go/cubby/actor/cluster"
)

// asSent is a header's value as the NATS client delivers it.
func asSent(value string) string {
	return strings.NewReplacer("\r", " ", "\n", " ").Replace(strings.Trim(value, " \t\r\n"))
}

func FuzzExposedRequest(f *testing.F) {
	const signature = "json(note)note"
	f.Add(signature, "", "", "", "1000", []byte(`{"N":1}`))
	f.Add(signature, "counter", "slot", "1", "-1", []byte(`{"N":1}`))
	f.Add(signature, "novel", "slot", "1", "", []byte(`{}`)) // not a repeat of the last
	f.Add(signature, "state", "slot", "9223372036854775807", "9223372036854775807", []byte(`null`))
	f.Add(signature, "signal", "", "x", "", []byte(`{}`))
	f.Add(signature, "echo", "\r\n", "1", "", []byte(`{}`))
	f.Add(signature, "", "", "", "", []byte("\xff"))
	f.Add("json(entry)note", "release", "", "", "", []byte(`{}`))
	address := startServer(f)
	p := join(f, address, longLease)
	expose(f, p, "echo", echo)
	state := must(must(jetstream.New(p.conn)).Stream(soon(f), "KV_cubby_test_state"))
	f.Fuzz(func(t *testing.T, types, op, id, stamp, timeout string, data []byte) {
		var sent note
		wellTyped := asSent(types) == signature && json.Unmarshal(data, &sent) == nil
		known := slices.Contains([]string{"", "signal", "state", "counter", "counter-now"}, asSent(op))
		m := &nats.Msg{Subject: "cubby.test.v1.actor.echo", Data: data, Header: nats.Header{
			"Cubby-Type": {types}, "Cubby-Op": {op}, "Cubby-Id": {id}, "Cubby-Stamp": {stamp}, "Cubby-Timeout": {timeout},
		}}
		if m.Size() > 1<<16 {
			t.Skip("the server has its own limit")
		}
		if wellTyped && asSent(op) == "" { // an ask, which has no answer if its timeout is short
			m.Reply = "unheard"
			ok(t, p.conn.PublishMsg(m))
		} else {
			reply := must(p.conn.RequestMsgWithContext(soon(t), m))
			if status := reply.Header.Get("Cubby-Status"); (!wellTyped || !known) && (status != "refused" || !json.Valid(reply.Data)) {
				t.Fatalf("the answer is %q, with %s", status, reply.Data)
			}
		}
		equal(t, must(p.remote("echo").Ask(soon(t), note{N: 7})).N, 7)
		equal(t, must(state.Info(soon(t))).State.LastSeq, 0)
	})
}

func FuzzAnswer(f *testing.F) {
	f.Add("", "", []byte(`{"N":1}`))
	f.Add("", "", []byte("\xff"))
	f.Add("failed", "", []byte(`{"text":"x","wraps":["actor: not found"]}`))
	f.Add("refused", "", []byte(`null`))
	f.Add("busy", "", []byte(`{"text":"actor: not found"}`))
	f.Add("forgotten", "9223372036854775807", []byte(`{"text":7}`))
	f.Add("novel", "x", []byte{})
	p := join(f, startServer(f), longLease)
	var answer atomic.Pointer[nats.Msg]
	var requests atomic.Int64
	must(p.conn.Subscribe("cubby.test.v1.actor.odd", func(m *nats.Msg) {
		requests.Add(1)
		_ = m.RespondMsg(answer.Load())
	}))
	f.Fuzz(func(t *testing.T, status, stamp string, data []byte) {
		m := &nats.Msg{Header: nats.Header{"Cubby-Status": {status}, "Cubby-Stamp": {stamp}}, Data: data}
		if m.Size() > 1<<16 {
			t.Skip("the server has its own limit")
		}
		answer.Store(m)
		got, err := p.remote("odd").Ask(soon(t), note{})
		equal(t, requests.Swap(0), 1) // whatever the answer says, an ask is not repeated
		var want note
		switch status = asSent(status); {
		case status == "" && json.Unmarshal(data, &want) == nil:
			ok(t, err)
			equal(t, got, want)
		case status == "":
			fails(t, err, cluster.ErrWrongType)
		case slices.Contains([]string{"failed", "refused", "busy", "forgotten"}, status) && json.Valid(data):
			fails(t, err, nil)
			_, _ = fmt.Sprint(err), errors.Is(err, errOverdrawn) // neither may panic
		default:
			fails(t, err, cluster.ErrInDoubt)
		}
	})
}
