//go:build unix

package inspect

import (
	"context"
	"fmt"
	"math"
	"os"
	"testing"
	"time"

	"github.com/cubby-go/cubby/actor"
)

// TestScreenshots pictures a shop whose database has hung, for the docs and for
// judging the page's looks.
func TestScreenshots(t *testing.T) {
	dir := os.Getenv("CUBBY_SCREENSHOTS")
	if dir == "" {
		t.Skip("set CUBBY_SCREENSHOTS to a directory for the pictures")
	}
	v := newVisit(t, newBrowser(t))
	shop := v.contextOf(v.spawn("shop"))
	checkout, orders := v.spawnUnder(shop, "checkout", actor.WithCapacity(400)), v.spawnUnder(shop, "orders")
	database, mailer := v.spawn("database"), v.spawn("mailer")
	prices, search := v.spawn("prices"), v.spawn("search")
	carts, err := actor.SpawnKeyed[int, step](v.sys, func(int) worker { return worker{} }, actor.WithName("carts"))
	v.must(err)
	for i := range 100_000 {
		v.must(carts.Send(i, nothing))
	}
	sessions := v.keys("checkout-sessions", restartingTwice())
	v.open(v.address)
	v.awaitTexts("#state", "Live")

	price := prices.State()
	v.sys.Producers(t.Context()).Go(func(ctx context.Context) error {
		for i := 0; ctx.Err() == nil; i++ {
			<-time.After(50 * time.Millisecond)
			for range int(300 + 150*math.Sin(float64(i)/25)) {
				_, _, _ = search.Send(nothing), price.Set(nothing), carts.Send(i*i%3, nothing)
			}
			_, _, _ = checkout.Send(nothing), checkout.Send(nothing), orders.Send(nothing)
			switch {
			case i == 160:
				_, _ = orders.Send(ask(database, hang)), checkout.Send(ask(orders, nothing))
			case i > 160 && i < 190:
				_ = sessions.Send(fmt.Sprint("tenant-a:user-", 104039+i), ask(orders, nothing))
			case i == 20:
				v.end("billing", "ledger 2041 does not balance")
			case i%100 == 30:
				v.endKey(sessions, "broken")
			case i%130 == 60:
				_ = mailer.Send(fail(fmt.Sprintf("send receipt %d: 451 try again later", 7000+i)))
			}
		}
		return nil
	})
	v.awaitTexts("#deepest .full", "400 / 400")
	v.awaitMatch("#refusing .name", "checkout")
	for _, scheme := range []string{"light", "dark"} {
		v.emulate(1280, 1060, scheme)
		v.screenshot(dir, "wide-"+scheme)
		v.emulate(400, 1900, scheme)
		v.screenshot(dir, "narrow-"+scheme)
	}
	v.emulate(1280, 1300, "light")
	v.click("#stalled .waiters")
	v.awaitMatch("#controls small", "matches")
	v.screenshot(dir, "wide-waiters")
	v.emulate(400, 800, "light")
	v.eval(`byId("actors").scrollIntoView(); document.querySelector(".scroll").scrollLeft = 260`)
	v.screenshot(dir, "narrow-waiters")
	v.emulate(1280, 1200, "light")
	v.fill("#search", "b")
	v.awaitMatch("#found b", "billing")
	v.click("#found summary")
	v.down.Store(true)
	v.awaitMatch("#state", "Out of date")
	v.down.Store(false)
	v.awaitTexts("#state", "Live")
	v.screenshot(dir, "wide-ended")
}
