"""The health of runs: histories, thermalization, autocorrelation, histograms and sign."""

from hpcdual import analysis
from hpcdual.cli.parser import Options, Parser
from hpcdual.cli.report import echo
from hpcdual.cli.script import add_run_arguments, report_written
from hpcdual.cli.summary import analysis_options, format_summary


def add_arguments(parser: Parser) -> None:
    add_run_arguments(parser)


def execute(options: Options) -> None:
    points, written = [], []
    for number, health in enumerate(analysis.read_health(*options.paths, **analysis_options(options)), 1):
        echo(f"{format_summary(health.summary)}\n", options)
        points.append(health.summary.to_json())
        if health.traces:
            written += analysis.save_figure(analysis.plot_health(health), f"{options.output}-{number}")
            echo(f"its figure is {written[-1]}\n", options)
        else:
            echo("no figure: the run is too short, or nothing in it can change\n", options)
    report_written(written, {"points": points}, options)
