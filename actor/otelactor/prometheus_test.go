package otelactor

import (
	"io"
	"net/http/httptest"
	"regexp"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	otelprom "go.opentelemetry.io/otel/exporters/prometheus"
	sdk "go.opentelemetry.io/otel/sdk/metric"
)

// The recipe in docs/observing.md, with a registry of its own.
func TestPrometheusScrape(t *testing.T) {
	sys := newSystem(t)
	registry := prometheus.NewRegistry()
	exporter, err := otelprom.New(otelprom.WithRegisterer(registry))
	must(t, err)
	_, err = Register(sys, sdk.NewMeterProvider(sdk.WithReader(exporter)))
	must(t, err)
	server := httptest.NewServer(promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
	defer server.Close()

	ref := spawn(t, sys, "", "", "")
	ref.Stop()
	<-ref.Done()
	response, err := server.Client().Get(server.URL)
	must(t, err)
	defer func() { _ = response.Body.Close() }()
	page, err := io.ReadAll(response.Body)
	must(t, err)
	for _, want := range []string{
		`# TYPE cubby_actor_handled_total counter`,
		`cubby_actor_handled_total\{actor_type="otelactor.worker".*\} 3`,
		`cubby_actor_refusals_total\{actor_type="otelactor.worker".*\} 0`,
		`# TYPE cubby_mailbox_max_depth gauge`,
		`cubby_dead_letters_total\{.*\} 0`,
	} {
		if !regexp.MustCompile("(?m)^" + want + "$").Match(page) {
			t.Errorf("no %s in\n%s", want, page)
		}
	}
}
